"""Random circuits, to plan and drive on roads that nothing was tuned for."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drift_model.storage.tables import write_table

_SPACING = 5.0  # Metres between points, as in the public circuit files.
_CORNER_EVERY = 220.0


def write_random_circuit(file: Path, seed: int, length: float) -> Path:
    """A polygon with its corners rounded to radii of 10 to 150 m."""
    random = np.random.default_rng(seed)
    count = max(round(length / _CORNER_EVERY), 5)
    bearings = (np.arange(count) + random.uniform(-0.3, 0.3, count)) * 2 * np.pi / count
    depth = min(12 / count, 0.7)
    vertices = random.uniform(1 - depth, 1, count) * np.exp(1j * bearings)
    vertices *= 1.12 * length / np.abs(vertices - np.roll(vertices, 1)).sum()
    arriving = vertices - np.roll(vertices, 1)
    points = [vertices[0] - arriving[0] / 2]
    for vertex, before, after in zip(vertices, arriving, np.roll(arriving, -1), strict=True):
        turn = float(np.angle(after / before))
        lever = np.tan(abs(turn) / 2)
        fits = 0.49 * min(abs(before), abs(after)) / lever
        radius = min(np.exp(random.uniform(np.log(10), np.log(150))), fits)
        entry = vertex - before / abs(before) * radius * lever
        centre = entry + 1j * before / abs(before) * radius * np.sign(turn)
        points += list(centre + (entry - centre) * np.exp(1j * np.linspace(0, turn, 40)))
    line = np.array([*points, points[0]])
    s = np.append(0.0, np.cumsum(np.abs(np.diff(line))))
    even = np.linspace(0, s[-1], 5 * round(s[-1] / _SPACING), endpoint=False)
    x, y = (
        gaussian_filter1d(np.interp(even, s, part), 3, mode="wrap")[::5]
        for part in (line.real, line.imag)
    )
    right, left = 6 + gaussian_filter1d(random.normal(0, 4, (2, len(x))), 10, mode="wrap")
    rows = np.column_stack([x, y, np.maximum(right, 4), np.maximum(left, 4)])
    write_table(file, ["x_m", "y_m", "w_tr_right_m", "w_tr_left_m"], rows.round(4).tolist())
    return file
