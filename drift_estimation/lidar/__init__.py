"""Localisation on a map with a planar lidar, and the returns that the map does not explain."""
