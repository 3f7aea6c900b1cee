"""Goh, Thompson, Dallas and Balachandran's NMPC: in path coordinates, by distance."""
