"""The lower layer of `two_layer` and `almpc`: a linear MPC that holds a drift equilibrium."""
