"""Declaring the weights of a controller's cost as settings."""

from typing import Any

from drift_model.schema import setting


def weight(default: float, description: str) -> Any:
    return setting(default, "", description, 0, 1e6, live=True)


def positive_weight(default: float, description: str) -> Any:
    """For a cost that must stay strictly convex, as a linear MPC's must."""
    return setting(default, "", description, 1e-6, 1e6, live=True)
