"""Paths, maps and frames."""
