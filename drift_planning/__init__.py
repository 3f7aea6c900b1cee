"""Paths, equilibria and the references made from them."""

from drift_model.moved import keep_old_paths

keep_old_paths()
