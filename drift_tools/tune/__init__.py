"""`drift tune`: Bayesian optimisation of settings."""
