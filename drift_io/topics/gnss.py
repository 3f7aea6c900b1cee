"""A GNSS receiver's topics, named and laid out as by ublox_gps and nmea_navsat_driver."""

import math
from collections.abc import Sequence

from drift_io.topics.cdr import Reader, Writer
from drift_io.topics.topic import Topic, planar_pose, yaw_of
from drift_model.types import GnssFix, GnssHeading, GnssVelocity

_FRAME = "gps"
_SERVICE_GPS = 1
_COVARIANCE_UNKNOWN = 0
_COVARIANCE_KNOWN = 3
_NOT_MEASURED = (0.0, 0.0, 0.0, -1.0, *(0.0,) * 8)  # A vector of an Imu, and its covariance.


def fix_of(
    t: float, status: int, place: Sequence[float], covariance: Sequence[float], known: int
) -> GnssFix:
    """From a NavSatFix's latitude and longitude, its nine covariances, and their type."""
    latitude, longitude = place
    if known == _COVARIANCE_UNKNOWN:
        return GnssFix(t, latitude, longitude, status)
    east, both, _, _, north, *_ = covariance
    return GnssFix(t, latitude, longitude, status, east, north, both)


def velocity_of(t: float, east: float, north: float, covariance: Sequence[float]) -> GnssVelocity:
    """`covariance` holds a twist's 36 values."""
    return GnssVelocity(t, east, north, max(covariance[0], covariance[7]))


def compass_heading(t: float, quaternion: Sequence[float]) -> GnssHeading:
    """nmea_navsat_driver puts a bearing, clockwise from north, in a quaternion's yaw."""
    return GnssHeading(t, math.pi / 2 - yaw_of(*quaternion))


def _encode_fix(fix: GnssFix) -> bytes:
    writer = Writer().header(fix.t, _FRAME).pack("b", fix.status).pack("H", _SERVICE_GPS)
    writer.pack("d", fix.latitude, fix.longitude, math.nan)
    writer.pack("d", fix.east_variance, fix.covariance, 0, fix.covariance, fix.north_variance)
    known = _COVARIANCE_KNOWN if fix.east_variance else _COVARIANCE_UNKNOWN
    return bytes(writer.pack("d", 0, 0, 0, 0).pack("B", known))


def _decode_fix(data: bytes) -> GnssFix:
    reader = Reader(data)
    t = reader.header()
    (status,) = reader.unpack("b")
    reader.unpack("H")
    latitude, longitude, _, *covariance = reader.unpack("d", 12)
    return fix_of(t, status, (latitude, longitude), covariance, *reader.unpack("B"))


def _twist(velocity: GnssVelocity) -> Writer:
    return Writer().header(velocity.t, _FRAME).pack("d", velocity.east, velocity.north, 0, 0, 0, 0)


def _encode_velocity(velocity: GnssVelocity) -> bytes:
    covariance = [0.0] * 36
    covariance[0] = covariance[7] = velocity.variance
    return bytes(_twist(velocity).pack("d", *covariance))


def _decode_velocity(data: bytes) -> GnssVelocity:
    reader = Reader(data)
    t = reader.header()
    east, north, *_ = reader.unpack("d", 6)
    return velocity_of(t, east, north, reader.unpack("d", 36))


def _decode_bare_velocity(data: bytes) -> GnssVelocity:
    reader = Reader(data)
    return GnssVelocity(reader.header(), *reader.unpack("d", 2))


def _orientation(t: float, yaw: float) -> Writer:
    return Writer().header(t, _FRAME).pack("d", *planar_pose(0.0, 0.0, yaw)[3:])


def _encode_heading(heading: GnssHeading) -> bytes:
    writer = _orientation(heading.t, heading.yaw).pack("d", *(0.0,) * 8, heading.variance)
    return bytes(writer.pack("d", *_NOT_MEASURED, *_NOT_MEASURED))


def _decode_heading(data: bytes) -> GnssHeading:
    reader = Reader(data)
    t = reader.header()
    return GnssHeading(t, yaw_of(*reader.unpack("d", 4)), reader.unpack("d", 9)[-1])


def _decode_compass(data: bytes) -> GnssHeading:
    reader = Reader(data)
    return compass_heading(reader.header(), reader.unpack("d", 4))


FIX = Topic("fix", "sensor_msgs/msg/NavSatFix", _encode_fix, _decode_fix)
UBLOX_VELOCITY = Topic(
    "fix_velocity",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    _encode_velocity,
    _decode_velocity,
)
UBLOX_HEADING = Topic("navheading", "sensor_msgs/msg/Imu", _encode_heading, _decode_heading)
NMEA_VELOCITY = Topic(
    "vel", "geometry_msgs/msg/TwistStamped", lambda v: bytes(_twist(v)), _decode_bare_velocity
)
NMEA_HEADING = Topic(
    "heading",
    "geometry_msgs/msg/QuaternionStamped",
    lambda heading: bytes(_orientation(heading.t, math.pi / 2 - heading.yaw)),
    _decode_compass,
)

GNSS_TOPICS = (FIX, UBLOX_VELOCITY, UBLOX_HEADING, NMEA_VELOCITY, NMEA_HEADING)
# The topics on which we write each type of sample.
RECEIVER_TOPICS: dict[type, Topic] = {
    GnssFix: FIX,
    GnssVelocity: UBLOX_VELOCITY,
    GnssHeading: UBLOX_HEADING,
}
