"""Settings of the simulated lidar and of the room that it sees. The stack is never told them."""

import math

from drift_model.schema import Section, setting

# What `sensors.lidar` needs for an RPLIDAR behind its ROS driver.
RPLIDAR = {"rate": 10, "beams": 720, "field": math.tau, "reach": 12, "last_beam_first": True}


class Box(Section):
    """Something put on the floor."""

    x: float = setting(..., "m", "Centre.")
    y: float = setting(..., "m", "Centre.")
    size: float = setting(0.3, "m", "Side.", 0.01, 20)
    yaw: float = setting(0.0, "rad", "Direction of a side.", -math.tau, math.tau)
    start: float = setting(0.0, "s", "When it is put there.", 0)


class SimulatedLidar(Section):
    """Used when `lidar.map` is set. The defaults are a Hokuyo UST-10LX's."""

    rate: float = setting(40.0, "Hz", "Turns of the mirror, each of which gives a scan.", 1, 200)
    beams: int = setting(1081, "", "In a scan.", 16, 10_000)
    field: float = setting(1.5 * math.pi, "rad", "From the first beam to the last.", 0.1, math.tau)
    last_beam_first: bool = setting(
        False, "", "The last range is the oldest and the message does not say so, as an RPLIDAR's."
    )
    reach: float = setting(10.0, "m", "The longest range.", 0.5, 60)
    noise: float = setting(0.012, "m", "On each range.", 0, 1)
    dropped: float = setting(0.02, "", "Share of the beams with no return.", 0, 1)
    stray: float = setting(0.001, "", "Share of the beams that return early, as from dust.", 0, 1)
    latency: float = setting(0.01, "s", "From a scan's last beam to its arrival.", 0, 1)
    jitter: float = setting(0.0005, "s", "Error in the stamps.", 0, 0.005)
    height: float = setting(0.15, "m", "Of the beams above the floor.", 0.01, 5)
    wobble: float = setting(
        0.006, "rad per m/s", "RMS pitch and roll from bumps, besides the plant's own.", 0, 0.1
    )
    misalignment: float = setting(0.005, "rad", "Of each axis; drawn once a run.", 0, 0.2)
    room: str | None = setting(
        None, "", "The true room, as a ROS map; by default `lidar.map`.", file=True
    )
    warp: float = setting(0.015, "m", "RMS distance of the walls from their mapped places.", 0, 1)
    moved_barriers: int = setting(3, "", "Stretches of wall moved by 0.1 to 0.3 m.", 0, 100)
    people: int = setting(2, "", "Who pace about beside the route, where there is room.", 0, 50)
    boxes: tuple[Box, ...] = setting((), "", "Things on the floor: x, y, size, yaw, start.")
