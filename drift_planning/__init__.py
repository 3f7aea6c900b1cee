"""Paths, equilibria and the references made from them."""
