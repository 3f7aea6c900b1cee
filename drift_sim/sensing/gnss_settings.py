"""Settings of the simulated GNSS receiver. The stack is never told them."""

from typing import Literal

from drift_model.schema import Section, setting
from drift_sim.sensing.faults import Episode


class Outage(Episode):
    kind: Literal["float", "plain", "no_fix", "silent", "frozen", "jump"] = setting(
        ..., "", "What the receiver does; docs/safety.md describes each kind."
    )
    size: float = setting(1.0, "m", "Of a jump to the east.")


class SimulatedReceiver(Section):
    """Used when `gnss.origin` is set. Errors are deviations on each axis, with an RTK fix."""

    rate: float = setting(10.0, "Hz", "Of fixes.", 1, 100)
    latency: float = setting(0.08, "s", "From a measurement to its arrival.", 0, 1)
    stamp_delay: float = setting(0.0, "s", "From a measurement to its stamp.", -1, 1)
    jitter: float = setting(0.001, "s", "Error in the stamps.", 0, 0.02)
    noise: float = setting(0.004, "m", "New in each fix.", 0, 10)
    multipath: float = setting(0.008, "m", "An error that lasts about a second.", 0, 10)
    wander: float = setting(0.012, "m", "An error that lasts about a minute.", 0, 10)
    mounting_error: float = setting(0.01, "m", "Of the antenna's place; drawn once a run.", 0, 1)
    velocity: bool = setting(True, "", "Whether it gives a velocity.")
    velocity_noise: float = setting(0.03, "m/s", "Both new in each fix, and lasting.", 0, 10)
    velocity_lag: float = setting(0.01, "s", "Time constant of its smoothing.", 0, 1)
    heading_noise: float = setting(
        0.005, "rad", "Both new and lasting. There is a heading with `gnss.baseline_yaw`.", 0, 1
    )
    heading_driver: Literal["correct", "mirrored", "ublox_2_3_0"] = setting(
        "correct", "", "The last two send minus the yaw; the last also a deviation in 0.1°."
    )
    float_stated: float = setting(
        0.25, "m", "The deviation stated of an RTK float solution, which errs by 0.25 m.", 0.001, 10
    )
    outages: tuple[Outage, ...] = setting((), "", "Failures: kind, start, duration, size.")
