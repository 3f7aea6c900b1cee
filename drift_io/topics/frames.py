"""Odometry and transforms in the frames of REP 105, for other people's nodes."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from drift_io.topics.cdr import Writer
from drift_io.topics.topic import ODOMETRY, Topic, decode_odometry, encode_odometry, planar_pose

ODOM_FRAME = "odom"
BASE_FRAME = "base_link"  # The middle of the rear axle.

_TRANSFORMS = "tf2_msgs/msg/TFMessage"


class Transform(NamedTuple):
    t: float
    parent: str
    child: str
    position: complex
    yaw: float
    upside_down: bool = False


def _encode_transforms(transforms: Sequence[Transform]) -> bytes:
    writer = Writer().count(len(transforms))
    for each in transforms:
        *place, i, j, k, w = planar_pose(each.position.real, each.position.imag, each.yaw)
        turn = (w, k, 0.0, 0.0) if each.upside_down else (i, j, k, w)
        writer.header(each.t, each.parent).string(each.child).pack("d", *place, *turn)
    return bytes(writer)


_encode_travel = functools.partial(encode_odometry, child_frame=BASE_FRAME, frame=ODOM_FRAME)

TRAVEL = Topic("odometry", ODOMETRY, _encode_travel, decode_odometry)
TRANSFORMS = Topic("/tf", _TRANSFORMS, _encode_transforms)
FIXED_TRANSFORMS = Topic("/tf_static", _TRANSFORMS, _encode_transforms, latched=True)
