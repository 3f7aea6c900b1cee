"""Tyre forces of a car with four wheels and differentials, from the single-track car's states.

The wheel speed is the mean of the driven wheels'. Each differential is a clutch, which slips until
the forces on its two sides differ by no more than it can hold. The wheels' inertia is small, so
that slip is solved for rather than integrated: a few steps of secant iteration on a simple
saturating tyre, and a last one on the car's own. The steps are a fixed number, so the result is
smooth.
"""

from typing import NamedTuple

import casadi as ca

from drift_model.parameters import Clutch, Curve, Parameters, Scalar, Structure
from drift_model.tyres import tyre_force

_FRONT_ROLL_SHARE = 0.6  # Of the lateral load transfer, as on most cars.
_STEPS = 2
_ROUNDING = 0.02  # Of the weight: rounds the corners of a clutch's law.
_LEFT_AND_RIGHT = (1, -1)


class AxleGrip(NamedTuple):
    """Per unit of an axle's load: the force in its wheels' frame, and the moment of its sides."""

    x: Scalar
    y: Scalar
    moment: Scalar


class Contact(NamedTuple):
    """How the middle of an axle moves over the road, in its wheels' frame."""

    forward: Scalar
    sideways: Scalar
    rolling: Scalar  # The size of `forward`, kept off zero.
    cos: Scalar  # Of the steering angle.
    sin: Scalar


def _passed(clutch: Clutch, forces: list[Scalar], locked_difference: Scalar) -> Scalar:
    """The difference in force that a clutch lets stand, in units of the car's weight."""
    most = clutch.preload + clutch.locking * ca.sqrt(sum(forces) ** 2 + _ROUNDING**2)
    return locked_difference * most / ca.sqrt(ca.sqrt(locked_difference**4 + most**4 + 1e-12))


def _slip(clutch: Clutch, forces: list[Scalar], slopes: list[Scalar], before: Scalar) -> Scalar:
    """By how much the first side turns slower, and the second faster, than their mean."""
    if isinstance(clutch.preload, float) and clutch.preload >= Clutch.of("locked").preload:
        return 0.0
    difference = forces[0] - forces[1] + before * sum(slopes)
    return (difference - _passed(clutch, forces, difference)) / sum(slopes)


class _Axle:
    """Two wheels, left then right. Loads and forces are in units of the car's weight."""

    def __init__(
        self, car: Parameters, curve: Curve, contact: Contact, load: Scalar, yaw_rate: Scalar
    ) -> None:
        self._car = car
        self._curve = curve
        self._contact = contact
        self._arm = car.track_effect * car.track_width / 2
        self._swing = yaw_rate * self._arm
        self._shares = [0.5, 0.5]
        self.load = load
        self.spin: Scalar = None  # Mean rim speed less forward speed; None: rolling freely.
        self.clutch_slip: Scalar = 0.0
        self.slopes: list[Scalar] = []  # Secants of force over sliding speed.
        self.along: list[Scalar] = []
        self.across: list[Scalar] = []

    def _sliding(self) -> list[tuple[Scalar, Scalar]]:
        contact = self._contact
        along = self._swing * contact.cos - self.clutch_slip
        across = self._swing * contact.sin
        return [
            (
                0.0 if self.spin is None else self.spin + side * along,
                contact.sideways + side * across,
            )
            for side in _LEFT_AND_RIGHT
        ]

    def lean(self, shift: Scalar) -> None:
        """Move this much load from the left wheel to the right, short of lifting either."""
        share = 2 * shift / self.load
        share /= ca.sqrt(ca.sqrt(1 + 1.2 * share**4))
        self._shares = [(1 - side * share) / 2 for side in _LEFT_AND_RIGHT]

    def estimate_forces(self) -> None:
        peak = self._car.friction * self._curve.grip
        knee = self._contact.rolling * peak / self._curve.stiffness
        sliding = self._sliding()
        self.slopes = [
            peak * self.load * share / ca.sqrt(x**2 + y**2 + knee**2)
            for share, (x, y) in zip(self._shares, sliding, strict=True)
        ]
        self.along = [slope * x for slope, (x, _) in zip(self.slopes, sliding, strict=True)]
        self.across = [-slope * y for slope, (_, y) in zip(self.slopes, sliding, strict=True)]

    def find_forces(self, model: str) -> None:
        rolling = self._contact.rolling
        self.along = []
        self.across = []
        for share, (x, y) in zip(self._shares, self._sliding(), strict=True):
            slip_x = None if self.spin is None else x / rolling
            along, across = tyre_force(model, slip_x, y / rolling, self._curve, self._car)
            self.along.append(along * share * self.load)
            self.across.append(across * share * self.load)

    def speed_up(self, left: Scalar, right: Scalar) -> None:
        self.along = [
            force + slope * change
            for force, slope, change in zip(self.along, self.slopes, (left, right), strict=True)
        ]

    def let_slip(self) -> None:
        slip = _slip(self._car.differential, self.along, self.slopes, self.clutch_slip)
        self.speed_up(self.clutch_slip - slip, slip - self.clutch_slip)
        self.clutch_slip = slip

    @property
    def force(self) -> tuple[Scalar, Scalar]:
        """In the body's frame."""
        along = sum(self.along)
        across = sum(self.across)
        contact = self._contact
        return (
            along * contact.cos - across * contact.sin,
            along * contact.sin + across * contact.cos,
        )

    @property
    def grip(self) -> AxleGrip:
        contact = self._contact
        uneven = (self.along[1] - self.along[0]) * contact.cos
        uneven -= (self.across[1] - self.across[0]) * contact.sin
        moment = uneven * self._arm
        return AxleGrip(*(x / self.load for x in (sum(self.along), sum(self.across), moment)))


def _move_load(car: Parameters, front: _Axle, rear: _Axle) -> None:
    forward, sideways = (a + b for a, b in zip(front.force, rear.force, strict=True))
    load = (car.cg_to_rear - car.cg_height * forward) / car.wheelbase
    front.load = ca.fmin(ca.fmax(load, 0.02), 0.98)
    rear.load = 1 - front.load
    shift = car.track_effect * car.cg_height * sideways / car.track_width
    front.lean(_FRONT_ROLL_SHARE * shift)
    rear.lean((1 - _FRONT_ROLL_SHARE) * shift)


def axle_grips(
    structure: Structure,
    car: Parameters,
    contacts: tuple[Contact, Contact],
    yaw_rate: Scalar,
    wheel_speed: Scalar,
) -> tuple[AxleGrip, AxleGrip]:
    """The front's and the rear's."""
    front = _Axle(car, car.front, contacts[0], car.cg_to_rear / car.wheelbase, yaw_rate)
    rear = _Axle(car, car.rear, contacts[1], car.cg_to_front / car.wheelbase, yaw_rate)
    rear.spin = wheel_speed - contacts[1].forward
    driven = [rear]
    if structure.four_wheel_drive:
        front.spin = wheel_speed - contacts[0].forward
        driven = [front, rear]
    centre_slip: Scalar = 0.0
    for step in range(_STEPS + 2):
        for axle in (front, rear):
            axle.estimate_forces()
            if step > _STEPS:
                axle.find_forces(structure.tyre_model)
        if step and structure.four_wheel_drive:
            forces = [sum(axle.along) for axle in driven]
            slopes = [sum(axle.slopes) for axle in driven]
            change = _slip(car.centre, forces, slopes, centre_slip) - centre_slip
            centre_slip += change
            for axle, faster in ((front, -change), (rear, change)):
                axle.spin += faster
                axle.speed_up(faster, faster)
        for axle in driven if step else ():
            axle.let_slip()
        if step < _STEPS:
            _move_load(car, front, rear)
    return front.grip, rear.grip
