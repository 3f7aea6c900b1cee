"""One round of learning: choose samples, train, and keep the result only if it predicts better."""

import dataclasses
from typing import NamedTuple

import numpy as np

from drift_estimation.residual.model import Process, ResidualGp, Samples, joined
from drift_estimation.residual.selection import most_informative, without_outliers
from drift_estimation.residual.settings import LearningSettings
from drift_estimation.residual.training import TrainedProcess
from drift_model.car.vehicle import Vehicle
from drift_model.types import Array

FEWEST_SAMPLES = 40
_FEWEST_LOCAL = 3  # A GP shared with the entry would carry its steep slopes into the steady drift.
_MOST_NEW = 3000  # Longer logs are thinned, since few of their samples are kept.
# Every fourth block of three is held out; neighbours share their noise.
_BLOCK = 3
_HELD_OUT = 4
_Z95 = 1.96
_WORTHWHILE = 0.3
_FIRST_DOUBT = 3.0  # Multiplies a first model's noise: one drive cannot show how drives differ.


class Update(NamedTuple):
    """Errors are on the held-out samples, in m/s² at an axle."""

    model: ResidualGp  # The new one if it was accepted, or else the last.
    accepted: bool
    error: float
    last_error: float
    unlearned_error: float  # With no model at all.

    @property
    def explained(self) -> float:
        return 1 - self.error / self.unlearned_error

    @property
    def is_worthwhile(self) -> bool:
        """A fit to the sensors' noise gains a few percent too, and its slopes upset the control."""
        return self.accepted and self.explained >= _WORTHWHILE


class Prediction(NamedTuple):
    """How well a model foresaw some samples, for each output."""

    rms: Array
    coverage: Array  # The share inside the 95% interval.


def _misses(model: ResidualGp, samples: Samples) -> tuple[Array, Array]:
    outputs = samples.residuals.shape[1]
    mean, _, variance = model.evaluate(samples.features)
    return samples.residuals - mean[:, :outputs], variance[:, :outputs]


def assess(model: ResidualGp, samples: Samples) -> Prediction:
    misses, variance = _misses(model, samples)
    return Prediction(np.sqrt((misses**2).mean(0)), (misses**2 <= _Z95**2 * variance).mean(0))


class Learner:
    def __init__(self, vehicle: Vehicle, settings: LearningSettings, baseline: str) -> None:
        self._settings = settings
        self.uncalibrated: ResidualGp | None = None  # The last accepted model, as it was fitted.
        speed = vehicle.speed_scale
        # Over about this much of each feature, the tyres' forces change character.
        scales = [speed, speed, 0.5 / vehicle.time_scale, speed, 0.3, 0.2 * vehicle.drive_scale]
        self._inverse_scales = 1 / np.array(scales)
        if baseline != "nmpc":  # Each three-state model has only one of wheel speed and drive.
            self._inverse_scales[3 if baseline == "force" else 5] = 0.0
        lever = 2 * vehicle.yaw_inertia / (vehicle.mass * vehicle.wheelbase)
        wheels = vehicle.axle_inertia / (vehicle.mass * vehicle.wheel_radius**2)
        self._to_force = np.array([1.0, 1.0, lever, wheels])

    def update(self, last: ResidualGp, new: Samples) -> Update:
        """Learn from at least `FEWEST_SAMPLES` new samples, and from those the last model kept."""
        new = last.regions.left_handed(new.take(np.arange(0, new.size, 1 + new.size // _MOST_NEW)))
        is_held = np.arange(new.size) // _BLOCK % _HELD_OUT == _HELD_OUT // 2
        held = new.take(is_held)
        pool = new.take(~is_held)
        if last.samples is not None:
            pool = joined([Samples(*last.samples[:2], last.samples.age + 1), pool])
        last_error = self._error(last, held)
        unlearned = self._error(ResidualGp(last.regions), held)
        try:
            candidate = self._train(last, pool)
        except np.linalg.LinAlgError:
            return Update(last, False, np.nan, last_error, unlearned)
        error = self._error(candidate, held)
        if not error <= last_error:
            return Update(last, False, error, last_error, unlearned)
        self.uncalibrated = candidate
        doubt = _FIRST_DOUBT if last.samples is None else 1.0
        return Update(_calibrated(candidate, held, doubt), True, error, last_error, unlearned)

    def _error(self, model: ResidualGp, held: Samples) -> float:
        """The mean size of the miss: unlike a mean square, one glitch cannot decide it."""
        misses = _misses(model, held)[0]
        return float(np.linalg.norm(misses * self._to_force[: misses.shape[1]], axis=1).mean())

    def _train(self, last: ResidualGp, pool: Samples) -> ResidualGp:
        settings = self._settings
        scales = self._inverse_scales
        groups = [pool]
        deep = last.regions.is_deep(pool.features)
        if settings.gp == "local_vfe" and min(deep.sum(), (~deep).sum()) >= _FEWEST_LOCAL:
            groups = [pool.take(~deep), pool.take(deep)]
        kept = []
        processes = []
        for group in groups:
            clean = without_outliers(group, scales)
            kept.append(
                clean.take(most_informative(clean, scales, settings.max_samples // len(groups)))
            )
            method = "vfe" if settings.gp == "local_vfe" else settings.gp
            process = TrainedProcess(kept[-1], scales, method, settings.inducing_points)
            process.fit()
            processes.append(process.export())
        return ResidualGp(last.regions, tuple(processes), joined(kept))


def _calibrated(model: ResidualGp, held: Samples, doubt: float) -> ResidualGp:
    """Add noise until the interval holds the held-out samples. The fit alone is too sure, since
    it has seen neither the outliers nor another lap's sensor biases."""
    misses, variance = _misses(model, held)
    owners = model.owners(held.features)
    processes = list[Process]()
    for index, process in enumerate(model.processes):
        lacking = ((misses / _Z95) ** 2 - variance)[owners == index]
        extra = np.quantile(lacking, 0.97, axis=0, method="higher") if len(lacking) else 0.0
        processes.append(process._replace(noise=doubt * (process.noise + np.maximum(extra, 0.0))))
    return dataclasses.replace(model, processes=tuple(processes))
