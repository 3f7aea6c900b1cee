"""The car's sensors, from its logs: as settings for the stack, and as a world to rehearse in."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from drift_app.config import Config
from drift_app.loading import world_settings
from drift_estimation.identification import sensing
from drift_estimation.identification.sensing import Mounting
from drift_estimation.identification.tracks import Track, make_tracks
from drift_io.logs.log import Log
from drift_model.car.vehicle import Vehicle
from drift_model.schema import describe
from drift_sim.sensing.settings import SensorSettings
from drift_tools.common.short_vehicle import usual_world
from drift_tools.identify.gather import Drive

_RANGES = {entry.key: (entry.low, entry.high) for entry in describe(SensorSettings)}
# The fit has already taken up the mean effect of these, so the rehearsal adds only a part again.
_PARTLY_FITTED = ("plant.steering_play", "plant.relaxation_length")
_PART = 0.35


class Sensed(NamedTuple):
    tracks: list[Track]
    log: Log  # The one that speaks for the sensors.
    mounting: Mounting | None
    found: dict[str, float]  # By their names under `sensors`.


def _of_mounting(mounting: Mounting, wheelbase: float) -> dict[str, float]:
    return {
        "imu_ahead": mounting.lever.real / wheelbase,
        "imu_left": mounting.lever.imag / wheelbase,
        "imu_misalignment": abs(mounting.imu_yaw),
        "acceleration_lag": mounting.acceleration_lag,
        "gyro_lag": mounting.gyro_lag,
    }


def _of_samples(drive: Drive, tracks: Sequence[Track]) -> dict[str, float]:
    samples = drive.samples
    found: dict[str, float | None] = {}
    if len(samples.pose):
        found["pose_rate"] = sensing.rate_of(samples.pose)
        found["pose_latency"] = drive.pose_latency
        found["position_noise"] = sensing.noise_in(samples.pose, slice(1, 3))
        found["yaw_noise"] = sensing.noise_in(samples.pose, slice(3, 4), angle=True)
        found["velocity_rate"] = sensing.rate_of(samples.velocity)
    for name, rows in (("wheel", samples.wheel_speed), ("steering", samples.steering)):
        found[f"{name}_rate"] = sensing.rate_of(rows)
        found[f"{name}_noise"] = sensing.noise_in(rows, slice(1, 2))
    found["imu_rate"] = sensing.rate_of(samples.imu)
    own = [np.c_[t.t, np.hypot(*t.motion.T[:2])] for t in tracks if t.run == drive.name]
    speeds = np.concatenate(own or [np.zeros((0, 2))])
    for name, columns in (("gyro", slice(3, 4)), ("acceleration", slice(1, 3))):
        if shaking := sensing.shaking_in(samples.imu, columns, speeds):
            found[f"{name}_noise"] = shaking.noise
            found[f"{name}_vibration"] = shaking.per_speed
            found["vibration_frequency"] = shaking.frequency
    return {name: value for name, value in found.items() if value is not None}


def sense(drives: Sequence[Drive], vehicle: Vehicle) -> Sensed:
    """The longest drive speaks for the sensors; each is corrected by its own mounting."""
    mountings = [sensing.find_mounting(drive.samples, vehicle) for drive in drives]
    longest = max(range(len(drives)), key=lambda i: sum(map(len, drives[i].samples[:2])))
    tracks = []
    for drive, mounting in zip(drives, mountings, strict=True):
        samples = sensing.corrected(drive.samples, mounting) if mounting else drive.samples
        tracks += make_tracks(drive.name, samples, sharp=True)
    found = _of_samples(drives[longest], tracks)
    if mounting := mountings[longest]:
        found |= _of_mounting(mounting, vehicle.wheelbase)
    clipped = {name: np.clip(value, *_RANGES[name]) for name, value in found.items()}
    found = {name: float(f"{value:.3g}") for name, value in clipped.items()}
    return Sensed(tracks, drives[longest].log, mounting, found)


def rehearsal_world(sensed: Sensed, vehicle: Vehicle) -> dict[str, Any]:
    """What the logs show of the sensors. The rest is as in the shipped world of this size."""
    world = world_settings(usual_world(vehicle))
    world.pop("plant.centre_differential", None)
    world |= {key: round(_PART * world[key], 6) for key in _PARTLY_FITTED}
    world |= {"plant.combined_slip": "as_file", "plant.load_transfer": "as_file"}
    world["plant.load_sensitivity"] = 0.03
    world |= {f"sensors.{name}": value for name, value in sensed.found.items()}
    if "position_noise" in sensed.found:
        world["sensors.pose_jitter"] = 0.0  # The noise that was found includes it.
        world["sensors.pose_latency"] += 0.005  # Only its excess over the other sensors' shows.
    return world


def mounting_settings(recorded: Config, mounting: Mounting, fitted: Vehicle) -> dict[str, float]:
    """The `f1tenth` settings with which a bag was recorded, put right.

    The fit takes the bag's pose to be that of the centre of gravity, so that point must stay.
    """
    pose, imu = recorded.f1tenth.pose, recorded.f1tenth.imu
    settings = {
        "pose.x": pose.x + fitted.cg_to_rear - recorded.vehicle.cg_to_rear,
        "pose.yaw": pose.yaw + mounting.pose_yaw,
        "pose.latency": min(pose.latency + max(-mounting.gyro_lag, 0.0), 0.25),
        "imu.x": min(max(imu.x + mounting.lever.real, -1), 1),
        "imu.y": min(max(imu.y + mounting.lever.imag, -1), 1),
        "imu.yaw": imu.yaw + mounting.imu_yaw,
    }
    return {f"f1tenth.{key}": round(value, 3) for key, value in settings.items()}
