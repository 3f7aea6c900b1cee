"""Hu et al.'s two-layer MPC: a curvature law above a linear MPC that holds a drift."""
