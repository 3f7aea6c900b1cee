"""Bellegarda and Nguyen's NMPC: Cartesian, on the fused kinematic-dynamic model."""
