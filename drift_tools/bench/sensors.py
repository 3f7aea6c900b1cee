"""The simulated IMUs beside the real ones that they were measured from.

Both go through the same statistics: the vibration above 9 Hz for each m/s of speed, its strongest
frequency, and the scatter of the time between stamps.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import signal

from drift_app.loading import load_config
from drift_io.logs.reader import open_log
from drift_model.types import Array, ImuSample, PoseSample
from drift_sim.plant import Truth
from drift_sim.sensing.sensors import Sensors
from drift_tools.bench.replay import BAGS
from drift_tools.bench.runner import Case, Runner, benchmark, public_data
from drift_tools.bench.tables import Figure, Finding
from drift_tools.common.sweep import Record

_IMUS = {"vesc_imu": ("/vesc/imu", 100), "fast_imu": ("/imu", 400)}  # Topic and rate, by world.
_MOTION_BAND = 9.0  # Hz. The car's own motion lies below it.
_MOVING = 0.3  # m/s
_SIMULATED_SPEED = 2.0  # m/s
_SIMULATED_TIME = 20_000  # ms


def _rows(samples: Iterable[object], kind: type) -> Array:
    return np.array([sample for sample in samples if type(sample) is kind])


def _figures(imu: Array, speed: Array, rate: float) -> Record:
    high_pass = signal.butter(4, _MOTION_BAND, "highpass", fs=rate, output="sos")
    moving = speed > _MOVING
    shaking = signal.sosfiltfilt(high_pass, imu[:, 1:], axis=0)[moving]
    per_speed = np.sqrt((shaking**2).sum(axis=0) / (speed[moving] ** 2).sum())
    frequencies, power = signal.welch(shaking[:, :2], rate, nperseg=40, axis=0)
    return {
        "acceleration": np.hypot(*per_speed[:2]) / np.sqrt(2),
        "gyro": per_speed[2],
        "peak_hz": frequencies[power.sum(axis=1).argmax()],
        "scatter_ms": 1000 * np.diff(imu[:, 0]).std(),
    }


def _simulated(world: str, rate: float) -> Record:
    config = load_config("f1tenth_donut", {"world": world, "sensors.imu_rate": rate})
    sensors = Sensors(config.sensors, 0)
    truth = Truth(*[0.0] * 10)._replace(vx=_SIMULATED_SPEED)
    while (tick := sensors.next_tick(_SIMULATED_TIME)) < _SIMULATED_TIME:
        sensors.measure(tick, truth)
    imu = _rows(sensors.deliver(_SIMULATED_TIME), ImuSample)
    return _figures(imu, np.full(len(imu), _SIMULATED_SPEED), rate)


def _recorded(bag: str, topic: str, rate: float) -> Record:
    config = load_config("f1tenth_donut", {"log.topics.imu": topic})
    samples = list(open_log(public_data("poznan", "bags", bag), config.log, config.vehicle))
    imu = _rows(samples, ImuSample)
    pose = _rows(samples, PoseSample)
    period = np.diff(pose[:, 0]).mean()
    velocity = signal.savgol_filter(pose[:, 1:3], 21, 2, deriv=1, delta=period, axis=0)
    return _figures(imu, np.interp(imu[:, 0], pose[:, 0], np.hypot(*velocity.T)), rate)


@benchmark()
def main(runner: Runner) -> Iterator[Finding]:
    runs = []
    for world, (topic, rate) in _IMUS.items():
        real = {"world": world, "source": "real"}
        bags = (Case(real, {"bag": bag, "topic": topic, "rate": rate}) for bag, _ in BAGS.values())
        runs += runner.run(bags, _recorded)
        simulated = Case({"world": world, "source": "simulated"}, {"world": world, "rate": rate})
        runs += runner.run([simulated], _simulated)
    yield Finding(
        "IMU vibration for each m/s of speed, beside two real bags.",
        runs,
        by=["world", "source"],
        columns=[
            Figure("m/s²", "acceleration", form=".2f"),
            Figure("rad/s", "gyro"),
            Figure("Peak, Hz", "peak_hz", form=".0f", on_page=False),
            Figure("Stamp scatter, ms", "scatter_ms", form=".1f", on_page=False),
        ],
        page=["world", "source"],
    )
