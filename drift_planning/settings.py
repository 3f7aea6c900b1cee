"""Settings of the path and of the reference along it."""

import os
from typing import Literal

from pydantic import field_validator, model_validator

from drift_model.geometry.geography import checked_origin
from drift_model.schema import Section, setting


class PathSettings(Section):
    type: Literal["circle", "clothoid", "figure8", "slalom"] = setting(
        "circle", "", "Shape of the path, from the origin along +x. `path.file` replaces it."
    )
    curvature: float = setting(
        0.05, "1/m", "Curvature at the start, or of the first bend; positive turns left.", -20, 20
    )
    end_curvature: float = setting(0.05, "1/m", "A clothoid's curvature at its end.", -20, 20)
    length: float = setting(100.0, "m", "A clothoid's length.", 0.1, 1e5)
    transition: float = setting(
        1.5, "radii", "Length over which a figure8 or slalom changes direction.", 0.1, 4
    )
    bends: int = setting(4, "", "A slalom's bends, left and right in turn.", 2, 1000)
    swing: float = setting(0.9, "rad", "Half the turn of each of a slalom's bends.", 0.1, 1.5)
    file: str | None = setting(
        None, "", "A track file, a ROS map's YAML file, or a log to take a lap from.", file=True
    )
    columns: str | None = setting(None, "", "A headerless file's columns, such as x,y,right,left.")
    line: str | int | None = setting(
        None, "", "Name or number of the line to use, in a file of several; or of two edges."
    )
    other_edge: str | None = setting(
        None, "", "A second track file; it and `path.file` are then the road's edges.", file=True
    )
    origin: tuple[float, ...] = setting(
        (), "deg", "The [latitude, longitude] at which x and y are 0; by default the first point."
    )
    closed: bool | None = setting(None, "", "Whether the file is a loop; by default detected.")
    direction: Literal["anticlockwise", "clockwise"] = setting(
        "anticlockwise", "", "Which way round a map's loop."
    )
    start: tuple[float, float] | None = setting(
        None, "m", "The [x, y] that chooses a map's loop, and near which it begins; else [0, 0]."
    )
    half_width: float | None = setting(
        None, "m", "Road on each side, where no file gives it; by default two wheelbases.", 0.01
    )
    leeway: float = setting(
        0.0, "", "Share of the road's spare width to use for a line of more even curvature.", 0, 0.9
    )
    laps: float = setting(1.0, "", "Laps of a closed path.", 0.01, 1e4)

    _check_origin = field_validator("origin")(checked_origin)

    @property
    def is_map(self) -> bool:
        """An image counts, so that the map's reader can ask for the YAML file."""
        name = os.path.basename(self.file or "").lower()
        return name.endswith((".yaml", ".yml", ".pgm", ".png")) and name != "metadata.yaml"

    @model_validator(mode="after")
    def _check_shape(self) -> "PathSettings":
        if not self.is_map and (self.start or self.direction == "clockwise"):
            raise ValueError("start and direction are only for a map in path.file")
        if self.file is None and self.type != "clothoid" and abs(self.curvature) < 1e-4:
            raise ValueError(
                f"a {self.type} needs a curvature of at least 0.0001 1/m, of either sign"
            )
        if self.file is None and self.type == "slalom" and self.transition > 4 * self.swing:
            raise ValueError("a slalom's transition can be at most four times its swing")
        if self.length * max(abs(self.curvature), abs(self.end_curvature)) > 1e4:
            raise ValueError("length times curvature is over the limit of 10000 rad")
        return self


class ReferenceSettings(Section):
    type: Literal["equilibrium", "manoeuvre", "yaw_rate", "parking", "taught"] = setting(
        "equilibrium", "", "How the reference is made."
    )
    sideslip: float = setting(0.5, "rad", "Size of the sideslip; 0: grip.", 0, 1.3, live=True)
    steering: float | None = setting(
        None,
        "rad",
        "Hold this steering, signed as in a left turn, instead of `sideslip`.",
        -1.5,
        1.5,
    )
    drift_radius: float = setting(100.0, "m", "Drift only in turns tighter than this.", 0.1, 1e4)
    max_speed: float | None = setting(
        None, "m/s", "Highest speed while gripping; by default set by the car's size.", 0.1, 100
    )
    entry_time: float = setting(
        3.0, "√(L/g)", "Time for the sideslip to build, in the car's time scale.", 0.5, 50
    )


class StartSettings(Section):
    x: float | None = setting(None, "m", "Where the car starts; by default where the path does.")
    y: float | None = setting(None, "m", "Where the car starts; by default where the path does.")
    yaw: float | None = setting(None, "rad", "By default along the path.")
    speed: float = setting(0.0, "m/s", "The car starts straight and gripping at this.", 0, 100)
