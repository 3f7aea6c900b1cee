"""The car's vesc.yaml, applied to a configuration."""

from pathlib import Path

from drift_app.config import Config
from drift_io.f1tenth.vesc import Vesc, read_vesc
from drift_model.errors import InputError
from drift_model.schema import updated


def load_vesc(config: Config) -> Vesc:
    """With no file, the stock calibration, with its limits opened to the vehicle's."""
    if config.f1tenth.vesc:
        return read_vesc(Path(config.f1tenth.vesc))
    stock = Vesc()
    opened = stock._replace(servo_min=0.0, servo_max=1.0)
    steering = config.vehicle.steering
    fastest = stock.speed_to_erpm_gain * config.vehicle.drive.max_wheel_speed
    return stock._replace(
        speed_max=max(stock.speed_max, fastest),
        servo_min=min(stock.servo_min, opened.servo(steering.max)),
        servo_max=max(stock.servo_max, opened.servo(steering.min)),
    )


def fitted_to_car(config: Config) -> Config:
    """Narrow the vehicle's limits to the driver's, so that no plan counts on what it would clip."""
    vesc = load_vesc(config)
    settings = config.f1tenth
    steering = config.vehicle.steering
    drive = config.vehicle.drive
    needed = "torque" if settings.command == "current" else "wheel_speed"
    if drive.command != needed or drive.layout == "four_motor":
        raise InputError(
            f"f1tenth.command: {settings.command} needs a one-motor car with "
            f"vehicle.drive.command: {needed}, which '{config.vehicle.name}' is not"
        )
    right, left = sorted((vesc.steering(vesc.servo_min), vesc.steering(vesc.servo_max)))
    changes = {
        "vehicle.steering.min": max(steering.min, right),
        "vehicle.steering.max": min(steering.max, left),
    }
    source = settings.vesc or "the stock vesc.yaml"
    if settings.command == "current":
        assert settings.torque_per_amp
        if vesc.most_current <= 0 or vesc.brake_max <= 0:
            raise InputError(
                f"{source}: current_min, current_max and brake_max must allow both forward "
                "current and braking for f1tenth.command: current"
            )
        torque, brake = (settings.torque_per_amp * a for a in (vesc.most_current, vesc.brake_max))
        changes["vehicle.drive.max_torque"] = min(drive.max_torque, torque)
        changes["vehicle.drive.brake_torque"] = min(drive.brake_torque, brake)
    else:
        changes["vehicle.drive.max_wheel_speed"] = min(drive.max_wheel_speed, vesc.top_speed)
    return updated(config, changes, source)
