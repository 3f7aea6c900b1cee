"""The room that the road leaves a yawed car, as CasADi expressions of one reference row."""

from typing import NamedTuple

import casadi as ca

from drift_model.car.parameters import Scalar
from drift_model.car.vehicle import Vehicle
from drift_model.types import Column

_ROUNDING = 0.05  # rad of yaw over which the outermost corner changes from front to rear.
# In half widths of the car.
_CLEARANCE = 0.1  # Kept from the edge, since a soft bound that acts is already broken.
_LARGEST_CORRECTION = 0.15  # Asked of one iteration. More overwhelms its trust region.


class Body(NamedTuple):
    half_length: Scalar
    half_width: Scalar
    centre: Scalar  # Ahead of the centre of gravity.

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Body":
        return cls(vehicle.length / 2, vehicle.width / 2, vehicle.body_centre)


class Lane(NamedTuple):
    """Keep `lateral + swing * heading_error` between `right` and `left`."""

    right: Scalar
    left: Scalar
    swing: Scalar


def _room(row: Scalar, yaw: Scalar, body: Body, side: int) -> Scalar:
    """How far the centre of gravity may go to the left (1) or right (-1) of the path."""
    sin, cos = ca.sin(yaw), ca.cos(yaw)
    reach = body.half_length * (ca.sqrt(sin**2 + _ROUNDING**2) - _ROUNDING / 2)
    reach += body.half_width * (ca.fabs(cos) + _CLEARANCE) + side * body.centre * sin
    # The outer edge of a bend curves in towards the body's ends.
    reach += ca.fmax(-side * row[Column.CURVATURE], 0) * body.half_length**2 / 2
    return row[Column.LEFT if side > 0 else Column.RIGHT] - reach


def find_lane(
    row: Scalar, lateral: Scalar, heading_error: Scalar, body: Body, margin: Scalar
) -> Lane:
    """The bounds near a guess. Yawing less is one way to meet them."""
    yaw = ca.SX.sym("yaw")
    edges = ca.vertcat(-_room(row, yaw, body, -1), _room(row, yaw, body, 1))
    edges, slopes = ca.substitute([edges, ca.jacobian(edges, yaw)], [yaw], [heading_error])
    right, left = edges[0] + margin, edges[1] - margin
    middle = (left + right) / 2  # Where the road is too narrow, aim for its middle.
    swing = -ca.if_else(lateral > middle, slopes[1], slopes[0]) * (left > right)
    most, shift = _LARGEST_CORRECTION * body.half_width, swing * heading_error
    right = ca.fmin(ca.fmin(right, middle), lateral + most)
    left = ca.fmax(ca.fmax(left, middle), lateral - most)
    return Lane(right + shift, left + shift, swing)


def road_used(row: Scalar, lateral: Scalar, heading_error: Scalar, body: Body) -> Scalar:
    """0 with the body where the reference has it, and 1 with it at the road's edge."""
    shares = []
    clearance = _CLEARANCE * body.half_width
    for side in (-1, 1):
        planned = _room(row, -row[Column.SIDESLIP], body, side)
        left_over = _room(row, heading_error, body, side) - side * lateral
        shares.append(1 - (left_over + clearance) / ca.fmax(planned + clearance, clearance))
    return ca.fmax(*shares)
