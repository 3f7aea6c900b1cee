"""A drive to write as logs, from a single-track model that shares no code with the readers."""

import functools
import math

import numpy as np

from drift_io.logs.reader import open_log
from drift_io.logs.settings import LogSettings
from drift_model.car.vehicle import load_vehicle
from drift_model.schema import updated

SMALL, LARGE = load_vehicle("f1tenth"), load_vehicle("drift_coupe")
RATE = 50
EPOCH = 1_600_000_000
HOME = 47.3, 8.5  # Latitude and longitude of the origin.


@functools.cache
def _motion(large, duration, lock):
    car = LARGE if large else SMALL
    front, rear, scale = car.cg_to_front, car.cg_to_rear, car.speed_scale
    stiffness = 12 if large else 5
    dt, rows = 0.002, []
    place, yaw, vy, rate = 0j, 0.4, 0.0, 0.0
    for step in range(round(duration / dt)):
        t = step * dt
        vx = scale * (1.9 if large else 1.0) * (1 + 0.4 * math.sin(0.7 * t))
        growth = scale * (1.9 if large else 1.0) * 0.28 * math.cos(0.7 * t)
        steering = lock * (math.sin(1.1 * t) + 0.4 * math.sin(2.9 * t) + 0.3)
        slips = steering - math.atan2(vy + front * rate, vx), -math.atan2(vy - rear * rate, vx)
        grip = 9.81 * car.friction
        ahead, behind = (grip * math.tanh(stiffness * s / car.friction) for s in slips)
        ay = (ahead * rear + behind * front) / car.wheelbase
        if step % round(1 / RATE / dt) == 0:
            rows.append(
                (t, place.real, place.imag, yaw, vx, vy, rate, growth - rate * vy, ay, steering)
            )
        place += complex(vx, vy) * np.exp(1j * (yaw + rate * dt / 2)) * dt
        yaw += rate * dt
        vy += (ay - rate * vx) * dt
        rate += car.mass * front * rear * (ahead - behind) / car.wheelbase / car.yaw_inertia * dt
    return np.array(rows)


def drive(large=True, duration=16.0, lock=None):
    """Each signal in SI units and REP 103 frames; those of sensors are noisy."""
    names = ["t", "x", "y", "yaw", "vx", "vy", "r", "ax", "ay", "steering"]
    values = _motion(large, duration, lock or (0.07 if large else 0.2)).T.copy()
    signals = dict(zip(names, values, strict=True))
    noise = functools.partial(np.random.default_rng(0).normal, 0, size=len(values[0]))
    signals |= {"az": 9.81 + noise(0.1), "gyro_z": signals["r"] + noise(0.004)}
    signals["wheel_speed"] = signals["vx"] + noise(0.01)
    for name, deviation in {"x": 2e-3, "y": 2e-3, "yaw": 2e-3, "ax": 0.1, "ay": 0.1}.items():
        signals[name] += noise(deviation)
    signals["steering"] += noise(5e-4)
    signals["yaw"] = np.angle(np.exp(1j * signals["yaw"]))
    return signals


def on_earth(x, y):
    """Latitude and longitude, by the radii of curvature of WGS 84 at `HOME`."""
    sine = math.sin(math.radians(HOME[0]))
    across = 6378137.0 / math.sqrt(1 - 0.00669438 * sine**2)
    along = across * (1 - 0.00669438) / (1 - 0.00669438 * sine**2)
    return HOME[0] + np.degrees(y / along), HOME[1] + np.degrees(
        x / across / math.sqrt(1 - sine**2)
    )


def write(file, columns, above="", below="", separator=","):
    """A table of named columns, with text above and below its header. NaN is an empty cell."""

    def cell(value):
        return value if isinstance(value, str) else "" if value != value else f"{value:.15g}"

    rows = (separator.join(map(cell, row)) for row in zip(*columns.values(), strict=True))
    file.write_text(f"{above}{separator.join(columns)}\n{below}" + "\n".join(rows) + "\n", "utf-8")
    return file


def read(path, car=LARGE, **settings):
    changes = {key.replace("__", "."): value for key, value in settings.items()}
    return open_log(path, updated(LogSettings(), changes), car)


@functools.lru_cache(maxsize=2)
def _listed(entries):
    return list(entries())


def samples(log, kind):
    return np.array([entry for entry in _listed(log.entries) if isinstance(entry, kind)])


def concluded(log):
    return {found.setting.removeprefix("log."): found.value for found in log.conclusions}
