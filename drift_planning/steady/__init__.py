"""Steady drifts: finding them, and choosing among them."""
