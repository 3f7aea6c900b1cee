"""A map's walls as SVG."""

import math

import numpy as np

from drift_app.report.chart import points_attribute
from drift_model.geometry.occupancy import OccupancyMap

_MOST_POINTS = 20_000


def walls_drawing(grid: OccupancyMap) -> str:
    outlines = grid.wall_outlines()
    stride = math.ceil(sum(map(len, outlines)) / _MOST_POINTS)
    lines = [np.append(line[:-1:stride], line[-1]) for line in outlines if len(line) > stride]
    steps = "".join(f"M{points_attribute(line.real, line.imag, 2)}Z" for line in lines)
    return f'<path class="walls" d="{steps}"/>'
