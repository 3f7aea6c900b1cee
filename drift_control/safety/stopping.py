"""One stop: the recovery law, inside deadlines that no sensor can put off."""

from drift_control.safety import recovery
from drift_control.safety.limits import clip
from drift_control.safety.reckoning import Reckoning
from drift_control.safety.settings import SupervisorSettings
from drift_model.car.vehicle import Vehicle
from drift_model.geometry.frenet import Frenet

CORNERING = 0.9  # Share of the grip with which a recovery follows the road.
BLIND_SHARE = 0.5  # Of its cornering and braking, when no sensor could show a new slide.
BRAKING_DEADLINE = 3.0  # Time scales after which the car brakes even if it seems to slide.
_LOST_DEADLINE = 13.0  # Time scales after which a car with no pose is sent a wheel speed of zero.
_STRAIGHTENING_TIME = 8.0  # Time scales allowed for a recovery, besides its braking.


def holds_brake(vehicle: Vehicle, settings: SupervisorSettings) -> bool:
    hold = settings.hold_brake
    return vehicle.drive.layout != "four_motor" if hold is None else hold


def gentle_brake(vehicle: Vehicle, friction: float, settings: SupervisorSettings) -> float:
    """The torque of a stop made with no sensors, N·m."""
    slowing = BLIND_SHARE * recovery.deceleration(vehicle, friction, settings.braking)
    return slowing * vehicle.mass * vehicle.wheel_radius


def time_allowed(vehicle: Vehicle, settings: SupervisorSettings, reckoning: Reckoning) -> float:
    """Seconds after which a recovery that begins now has taken too long."""
    slowing = BLIND_SHARE * recovery.deceleration(vehicle, reckoning.friction, settings.braking)
    return abs(reckoning.now.velocity) / slowing + _STRAIGHTENING_TIME * vehicle.time_scale


class Stopping:
    """Begins at `clock`, when the last command had this `drive`."""

    def __init__(self, vehicle: Vehicle, reckoning: Reckoning, clock: float, drive: float) -> None:
        self._vehicle = vehicle
        self._reckoning = reckoning
        self._began = clock
        self._clock = clock
        self._ceiling = max(drive, 0.0)

    def steering(self, road: Frenet | None) -> float:
        reckoning = self._reckoning
        return recovery.steering_angle(
            self._vehicle, reckoning.ahead(), reckoning.friction, road, self._share() * CORNERING
        )

    def drive(
        self, settings: SupervisorSettings, clock: float, cut: bool, stray_angle: float | None
    ) -> float:
        """`cut` makes a commanded wheel speed zero at once. `stray_angle` is a failed servo's."""
        vehicle = self._vehicle
        reckoning = self._reckoning
        overdue = max(clock - self._began - BRAKING_DEADLINE * vehicle.time_scale, 0.0)
        braking = self._share() * settings.braking
        at_least = BLIND_SHARE * clip(overdue / vehicle.time_scale, 0.0, 1.0) / self._share()
        if stray_angle is not None:
            sure = at_least * braking
            braking = max(recovery.unsteered_braking(vehicle, reckoning.now, stray_angle), sure)
            at_least = 1.0
        wanted = recovery.drive_command(
            vehicle,
            reckoning.ahead(),
            reckoning.friction,
            braking,
            holds_brake(vehicle, settings),
            at_least,
        )
        if vehicle.drive.command == "torque":
            return wanted if reckoning.surely_reversing else min(wanted, 0.0)
        self._ceiling = 0.0 if cut else max(min(self._fallen(settings, clock), wanted), 0.0)
        self._clock = clock
        return self._ceiling

    def _fallen(self, settings: SupervisorSettings, clock: float) -> float:
        """The last wheel speed, less the least by which it must have fallen since."""
        vehicle = self._vehicle
        slowing = BLIND_SHARE * recovery.deceleration(vehicle, vehicle.friction, settings.braking)
        rate = slowing / vehicle.drive.gain
        if not self._reckoning.located:
            time_left = self._began + _LOST_DEADLINE * vehicle.time_scale - self._clock
            rate = max(rate, self._ceiling / max(time_left, 1e-6))
        return self._ceiling - rate * (clock - self._clock)

    def _share(self) -> float:
        return BLIND_SHARE if self._reckoning.blind else 1.0
