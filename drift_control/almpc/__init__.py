"""Zhou et al.'s adaptive learning-based MPC, on the lower layer of `two_layer`."""
