"""Tyre forces of a car with four wheels and differentials, from the single-track car's states.

The wheel speed is the mean of the driven wheels'. The wheels' inertia is small, so the slip of each
differential is solved for rather than integrated: twice on a simple saturating tyre, as the load
moves, and then corrected on the car's own. The steps are a fixed number, so the result is smooth.
"""

from typing import NamedTuple

import casadi as ca

from drift_model.car.clutch import Side, adjusted_slip, settled_slip
from drift_model.car.parameters import Curve, Parameters, Scalar, Structure
from drift_model.car.tyres import tyre_force

_FRONT_ROLL_SHARE = 0.6  # Of the lateral load transfer, as on most cars.
_STEPS = 2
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

    def _side(self, share: Scalar, spin: Scalar, sideways: Scalar) -> Side:
        friction = self._car.friction * self._curve.grip
        knee = ca.sqrt(
            sideways**2 + (self._contact.rolling * friction / self._curve.stiffness) ** 2
        )
        side = Side(0.0, spin, friction * self.load * share, knee)
        return side._replace(force=side.secant(spin) * spin)

    def _wheels(self) -> list[Side]:
        parts = zip(self._shares, self._sliding(), strict=True)
        return [self._side(share, *sliding) for share, sliding in parts]

    @property
    def whole(self) -> Side:
        """As one side of the centre differential."""
        force = sum(wheel.force for wheel in self._wheels())
        return self._side(1.0, self.spin, self._contact.sideways)._replace(force=force)

    def estimate_forces(self) -> None:
        wheels = self._wheels()
        self.slopes = [wheel.secant(wheel.spin) for wheel in wheels]
        self.along = [wheel.force for wheel in wheels]
        self.across = [
            -slope * y for slope, (_, y) in zip(self.slopes, self._sliding(), strict=True)
        ]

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

    def settle(self) -> None:
        left, right = self._wheels()
        self.clutch_slip = settled_slip(self._car.differential, left, right, self.clutch_slip)

    def adjust(self) -> None:
        slip = adjusted_slip(self._car.differential, self.along, self.slopes, self.clutch_slip)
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


def _move_load(
    structure: Structure, car: Parameters, front: _Axle, rear: _Axle, spin_up: Scalar
) -> None:
    forward, sideways = (a + b for a, b in zip(front.force, rear.force, strict=True))
    if structure.load_from_torque:
        forward = sum(front.along) + sum(rear.along) + spin_up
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
    spin_up: Scalar = 0.0,
) -> tuple[AxleGrip, AxleGrip]:
    """The front's and the rear's. `spin_up` is the force that speeds the wheels up, in weights."""
    front = _Axle(car, car.front, contacts[0], car.cg_to_rear / car.wheelbase, yaw_rate)
    rear = _Axle(car, car.rear, contacts[1], car.cg_to_front / car.wheelbase, yaw_rate)
    rear.spin = wheel_speed - contacts[1].forward
    driven = [rear]
    if structure.four_wheel_drive:
        front.spin = wheel_speed - contacts[0].forward
        driven = [front, rear]
    slipping = [] if structure.locked_axles else driven
    centre_slips = structure.four_wheel_drive and not structure.locked_centre
    centre_slip: Scalar = 0.0

    def slip_centre(slip: Scalar) -> None:
        nonlocal centre_slip
        front.spin -= slip - centre_slip
        rear.spin += slip - centre_slip
        centre_slip = slip

    def find_forces() -> Scalar:
        """Returns the centre's slip that these forces ask for."""
        for axle in (front, rear):
            axle.estimate_forces()
            axle.find_forces(structure.tyre_model)
        if not centre_slips:
            return 0.0
        forces = [sum(axle.along) for axle in driven]
        return adjusted_slip(car.centre, forces, [sum(axle.slopes) for axle in driven], centre_slip)

    for _ in range(_STEPS):
        for axle in (front, rear):
            axle.estimate_forces()
        _move_load(structure, car, front, rear, spin_up)
        if centre_slips:
            slip_centre(settled_slip(car.centre, front.whole, rear.whole, centre_slip))
        for axle in slipping:
            axle.settle()
    if centre_slips and structure.tyre_model == "weighted_magic_formula":
        # The simple tyre is far from this law, and the axles' side forces depend on their spin.
        slip_centre(find_forces())
        _move_load(structure, car, front, rear, spin_up)
    change = find_forces() - centre_slip
    if centre_slips:
        front.speed_up(-change, -change)
        rear.speed_up(change, change)
    for axle in slipping:
        axle.adjust()
    return front.grip, rear.grip
