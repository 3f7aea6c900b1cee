"""`drift equilibria`: whether a car can drift, with its envelope and phase portrait."""
