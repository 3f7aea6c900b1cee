"""The optional packages that training needs."""

import importlib.util

from drift_model.errors import SetupError, install_extra


def require_learn_extra(package: str) -> None:
    if not all(map(importlib.util.find_spec, ("torch", package))):
        raise SetupError(f"this command needs {package}: {install_extra('learn')}")
