"""Vehicle equations, parameters, path geometry and the values that stages exchange."""

from drift_model.errors import InfeasibleError, InputError, SetupError

__all__ = ["InfeasibleError", "InputError", "SetupError"]
