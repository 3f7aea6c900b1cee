"""The estimator's faults in words."""

from drift_model.types import NO_FIX, NO_HEADING, Fault

_FAULTS = {
    Fault.NOT_FINITE: "a sensor gave a value that is not finite",
    Fault.POSE_JUMP: "the pose jumped",
    Fault.POSE_LOST: "the pose is lost or frozen",
    Fault.IMU_LOST: "the IMU is lost",
    Fault.IMU_FROZEN: "the IMU is frozen",
    Fault.IMU_WRONG: "the IMU disagrees with the pose",
    Fault.VELOCITY_WRONG: "the ground velocity disagrees with the pose",
    Fault.WHEEL_LOST: "the wheel speed is lost",
    Fault.WHEEL_FROZEN: "the wheel speed is frozen",
    Fault.WHEEL_WRONG: "the wheel speed disagrees with the car's motion",
    Fault.STEERING_LOST: "the steering angle is lost",
    Fault.STEERING_WRONG: "the steering angle does not follow its command",
    Fault.FIX_LOST: "the GNSS fix is lost or frozen",
    Fault.FIX_POOR: "the GNSS fix is too poor to drift on",
    Fault.FIX_MISTIMED: "the GNSS fixes are too late, or stamped by another clock",
    Fault.HEADING_UNKNOWN: "the heading is not known",
    Fault.HEADING_WRONG: "the heading disagrees with the car's motion",
}


def why_not_valid(faults: Fault) -> str:
    if faults & (NO_FIX | NO_HEADING):
        faults &= ~Fault.POSE_LOST  # They say which part of it is.
    named = " and ".join(text for fault, text in _FAULTS.items() if fault in faults)
    vague = "too uncertain" if Fault.STARTING in faults else "not valid"
    return named or f"the estimate is {vague}"
