"""The built packages must put on the wire exactly what the car's own packages do."""

import struct

import pytest

serialization = pytest.importorskip("rclpy.serialization")
ackermann = pytest.importorskip("ackermann_msgs.msg")
vesc = pytest.importorskip("vesc_msgs.msg")

ENCAPSULATION = 4  # Bytes before the first field.
EMPTY_HEADER = "2iIB3x"  # A stamp, then a string of one null byte, padded.


def fields(message, layout):
    return struct.unpack_from(f"<{layout}", serialization.serialize_message(message), ENCAPSULATION)


def test_a_drive_command_is_five_single_precision_numbers():
    drive = ackermann.AckermannDrive(
        steering_angle=1.0, steering_angle_velocity=2.0, speed=3.0, acceleration=4.0, jerk=5.0
    )
    message = ackermann.AckermannDriveStamped(drive=drive)
    assert fields(message, f"{EMPTY_HEADER}5f")[4:] == (1, 2, 3, 4, 5)


def test_vesc_state_has_the_drivers_layout():
    state = vesc.VescState(
        current_motor=3.0, speed=8.0, voltage_input=9.0, fault_code=4, controller_id=18, avg_vq=23.0
    )
    values = fields(vesc.VescStateStamped(state=state), f"{EMPTY_HEADER}13d3i4xdi4x5d")[4:]
    assert [values[place] for place in (2, 7, 8, 15, 17, 22)] == [3, 8, 9, 4, 18, 23]
    assert vesc.VescState.FAULT_CODE_ABS_OVER_CURRENT == 4


def test_vesc_imu_has_the_drivers_layout():
    message = vesc.VescImuStamped()
    message.imu.linear_acceleration.x = 2.0
    message.imu.angular_velocity.z = 3.0
    values = fields(message, f"{EMPTY_HEADER}16d")[4:]
    assert [values[place] for place in (3, 8, 15)] == [2, 3, 1]
