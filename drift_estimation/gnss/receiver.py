"""From a receiver's messages to measurements in the local frame, where they are good enough."""

import math

import numpy as np

from drift_estimation.gnss.measurements import Stated
from drift_model.geometry.geography import east_north
from drift_model.gnss import GnssSettings
from drift_model.types import (
    AntennaPosition,
    AntennaVelocity,
    Fault,
    FixStatus,
    GnssFix,
    GnssVelocity,
)

# The least deviations that are believed. They also stand in for those that are not stated.
_LEAST_POSITION = 0.015  # m
_LEAST_VELOCITY = 0.1  # m/s; a receiver smooths its velocity, and the roof shakes.
_WORST_VELOCITY = 1.0  # m/s
_FLOAT_RISE = 2.0  # Times the usual deviation of a fixed solution.
_SURELY_FIXED = 0.025  # m
_USUAL_TIME = 60.0  # s


def _deviation(fix: GnssFix, settings: GnssSettings) -> float:
    """Along the worse axis. A covariance that is missing or impossible says nothing."""
    east = fix.east_variance
    north = fix.north_variance
    if not (east > 0 and north > 0 and fix.covariance * fix.covariance < east * north):
        return settings.unstated_deviation or math.inf
    return math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, fix.covariance))


def trouble_with(fix: GnssFix, settings: GnssSettings) -> Fault:
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
    if fix.status < FixStatus.PLAIN or not on_earth or not (fix.latitude or fix.longitude):
        return Fault.FIX_LOST
    if settings.require_rtk and fix.status != FixStatus.GROUND_BASED:
        return Fault.FIX_POOR
    return Fault.NONE if _deviation(fix, settings) <= settings.max_deviation else Fault.FIX_POOR


class FloatWatch:
    """Some drivers give RTK float the status of a fixed solution, and understate its deviation.

    That deviation still rises well above what the same receiver states while it is fixed.
    """

    def __init__(self, settings: GnssSettings) -> None:
        self._settings = settings
        self._usual = math.inf
        self._t = -math.inf

    def trouble_with(self, fix: GnssFix) -> Fault:
        if (trouble := trouble_with(fix, self._settings)) or not self._settings.require_rtk:
            return trouble
        deviation = _deviation(fix, self._settings)
        if deviation > max(_FLOAT_RISE * self._usual, _SURELY_FIXED):
            return Fault.FIX_POOR
        dt = min(abs(fix.t - self._t), 1.0)
        self._usual = min(deviation, self._usual * math.exp(dt / _USUAL_TIME))
        self._t = fix.t
        return Fault.NONE


def position_of(fix: GnssFix, settings: GnssSettings) -> Stated:
    x, y = east_north(fix.latitude, fix.longitude, settings.origin)
    variance = max(_deviation(fix, settings), _LEAST_POSITION) ** 2
    position = AntennaPosition(fix.t - settings.latency, float(x), float(y))
    return Stated(position, variance * np.eye(2).ravel())


def velocity_of(sample: GnssVelocity, settings: GnssSettings) -> Stated | None:
    usable = math.isfinite(sum(sample)) and 0 <= sample.variance < _WORST_VELOCITY**2
    if not (usable and settings.use_velocity):
        return None
    velocity = AntennaVelocity(sample.t - settings.latency, sample.east, sample.north)
    return Stated(velocity, max(sample.variance, _LEAST_VELOCITY**2) * np.eye(2).ravel())
