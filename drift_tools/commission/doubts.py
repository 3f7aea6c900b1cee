"""Reasons for a no go that no rehearsal could show, because the rehearsal would share them."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from drift_app.report.words import angle, length, percent
from drift_io.logs.log import Log
from drift_model.car.tipping import peak_grip, tipping_limit
from drift_model.car.vehicle import Vehicle
from drift_tools.commission.car import FoundCar
from drift_tools.commission.cures import more_slides

# A car that errs by more than this half a second ahead is not the car that the model describes.
MOST_SIDESLIP_MISFIT = 0.07  # rad
MOST_YAW_RATE_MISFIT = 0.2
MOST_DRIVE_MISFIT = 0.1
_LEAST_DRIVING = 15.0  # s
_LEAST_SLIDING = 0.8  # s
_CLEAR_OF_TIPPING = 0.7  # Of a guessed tipping limit: a narrow car's is that much lower.
_NEEDED = {
    "pose": ({"pose"}, "record the pose from motion capture, or the scans and give lidar.map"),
    "IMU": ({"imu"}, "record the IMU"),
    "wheel speed": ({"wheel_speed"}, "record the wheel speed"),
    "steering command": ({"steering_command"}, "record the commands"),
    "drive command": ({"drive_command"}, "record the commands"),
}


class Problem(NamedTuple):
    cause: str
    cure: str
    cure_rehearsed: bool = False


def misfits(car: FoundCar) -> bool:
    """The first fit may merely have seen too few slides, so the final one must miss as well."""
    limits = MOST_SIDESLIP_MISFIT, MOST_YAW_RATE_MISFIT, MOST_DRIVE_MISFIT
    return not any(
        all(error <= limit for error, limit in zip(misfit, limits, strict=True))
        for misfit in (car.misfit, car.final_misfit or car.misfit)
    )


def is_too_short(car: FoundCar, horizon: float) -> bool:
    return len(car.fitted.windows) * horizon < _LEAST_DRIVING


def doubts(car: FoundCar, logs: Sequence[Log], horizon: float) -> Iterator[Problem]:
    if misfits(car):
        yield Problem(
            f"the model cannot describe this car: {horizon:g} s ahead, the best of its structures "
            f"misses the sideslip by {angle(car.misfit.sideslip)}, the yaw rate by "
            f"{percent(car.misfit.yaw_rate_share)} and the drive by "
            f"{percent(car.misfit.drive_share)}, where {angle(MOST_SIDESLIP_MISFIT)}, "
            f"{percent(MOST_YAW_RATE_MISFIT)} and {percent(MOST_DRIVE_MISFIT)} would do",
            "check the mass, the wheelbase, vehicle.drive.command and what was concluded of the "
            "log; look for loose steering or an uneven floor; then record one set of tyres on one "
            "floor",
        )
    held = {sensor for log in logs for sensor in log.sensors}
    for name, (sensors, cure) in _NEEDED.items():
        if not sensors & held:
            yield Problem(f"the log has no {name}", cure)
    if is_too_short(car, horizon):
        driving = len(car.fitted.windows) * horizon
        yield Problem(
            f"the log has only {driving:.0f} s of usable driving", "drive for a whole minute"
        )


def unseen_slides(car: FoundCar) -> Problem | None:
    """A drift that the log never came near is only the tyre formula's guess."""
    seconds = car.left_slides + car.right_slides
    if seconds >= _LEAST_SLIDING:
        return None
    return Problem(
        f"the car slides for only {seconds:.1f} s of the log, so its tyres' limit is a guess",
        more_slides(car.left_slides, car.right_slides),
    )


def may_tip(fitted: Vehicle, given: Vehicle, assumed: Collection[str]) -> Problem | None:
    """The fitted height may stand in for other things, so a greater one that was given counts."""
    height = max(fitted.cg_height, 0.0 if "cg_height" in assumed else given.cg_height)
    limit = tipping_limit(fitted.model_copy(update={"cg_height": height}))
    grip = peak_grip(fitted)
    guessed = [key for key in ("cg_height", "track_width") if key in assumed]
    if grip > limit:
        cure = f"use tyres or a floor with a friction well under {limit:.2f}, or lower the car"
    elif guessed and grip > _CLEAR_OF_TIPPING * limit:
        cure = f"measure {' and '.join(guessed)}, and give that in the vehicle file"
    else:
        return None
    return Problem(
        f"a slide may roll the car over: its tyres pull up to {grip:.2f} g, and with a track of "
        f"{length(fitted.track_width)} and its centre of gravity {length(height)} up, it lifts "
        f"its inner wheels at {limit:.2f} g",
        cure,
    )
