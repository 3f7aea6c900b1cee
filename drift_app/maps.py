"""The maps that a configuration names, and the localiser on `lidar.map`."""

import pathlib
from typing import TYPE_CHECKING

from drift_app.config import Config
from drift_model.errors import InputError
from drift_model.geometry.occupancy import OccupancyMap

if TYPE_CHECKING:
    from drift_estimation.lidar.localiser import Localiser


def build_map(config: Config, file: str) -> OccupancyMap:
    """A map in the path's frame."""
    from drift_model.geometry.map_file import read_map  # Most runs need no image library.

    origin = config.f1tenth.origin
    grid = read_map(pathlib.Path(file))
    if not (origin.x or origin.y or origin.yaw):
        return grid
    if config.path.is_map:
        raise InputError("f1tenth.origin: must be zero, as a map in path.file is already in place")
    return grid.seen_from(complex(origin.x, origin.y), origin.yaw)


def drawn_map(config: Config) -> OccupancyMap | None:
    """The map to show under the path, if there is one."""
    file = config.lidar.map or (config.path.file if config.path.is_map else None)
    return build_map(config, file) if file else None


def build_localiser(config: Config) -> "Localiser | None":
    if config.lidar.map is None:
        return None
    from drift_estimation.lidar.localiser import Localiser

    grid = build_map(config, config.lidar.map)
    return Localiser(config.vehicle, config.lidar, grid, config.estimator.pose_timeout)
