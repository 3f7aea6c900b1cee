"""Figures that sum up a signal."""

import numpy as np
from numpy.typing import ArrayLike


def rms(values: ArrayLike) -> float:
    """The root mean square, of real or complex values."""
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
