"""What the force filter holds, and what it is given at each step."""

from typing import NamedTuple

from drift_model.car.parameters import Scalar

NO_SAMPLE = 1e8  # The variance of a measurement that has nothing to tell.


class Mean(NamedTuple):
    """The filter's state. The same shape holds its deviations and its drifts per √s."""

    friction: Scalar = 0.0  # As multiples of the vehicle file's.
    drive_gain: Scalar = 0.0
    along: Scalar = 0.0  # The residuals, each as m/s² at an axle.
    across: Scalar = 0.0
    turning: Scalar = 0.0
    wheel: Scalar = 0.0
    locking: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    wheel_inertia: Scalar = 0.0  # The logarithm of its multiple of the vehicle file's.


SIZE = len(Mean._fields)
PLACE = Mean(*range(SIZE))
PRIOR = Mean(
    0.12, 0.08, along=0.1, across=0.1, turning=0.1, wheel=0.1, locking=0.5, wheel_inertia=0.4
)


class Memory(NamedTuple):
    """Running averages, kept beside the belief."""

    lacking: Scalar = 0.0  # The change of friction that the last few samples ask for.
    lacking_variance: Scalar = 0.03**2
    miss_variance: Scalar = 0.1  # Of the accelerations.
    usual_friction: Scalar = 1.0


class Point(NamedTuple):
    """The car at one step."""

    vx: Scalar
    vy: Scalar
    yaw_rate: Scalar
    wheel_speed: Scalar
    steering: Scalar
    drive: Scalar


class Measured(NamedTuple):
    ax: Scalar
    ay: Scalar
    mean_drive: Scalar  # Over the step.
    handbrake: Scalar


class Imu(NamedTuple):
    """What the motion filter knows of the IMU's newest sample."""

    age: Scalar = 0.0  # Seconds since the car moved as that sample says.
    acceleration_variance: Scalar = 0.01
    calibration_variance: Scalar = 0.0  # The part of that which lasts from sample to sample.
    yaw_rate_variance: Scalar = 2.5e-5
    ahead: Scalar = 0.0  # m from the centre of gravity.
    left: Scalar = 0.0


class ImuMean(NamedTuple):
    """Of one step's samples, without their lasting errors. By default there were none."""

    age: Scalar = 0.0
    ax: Scalar = 0.0
    ay: Scalar = 0.0
    yaw_rate: Scalar = 0.0
    ax_variance: Scalar = NO_SAMPLE
    ay_variance: Scalar = NO_SAMPLE
    yaw_rate_variance: Scalar = NO_SAMPLE


class Tuning(NamedTuple):
    friction_drift: Scalar
    residual_drift: Scalar
    track: Scalar


class Inputs(NamedTuple):
    """Names the compiled function's symbols, and then its buffers."""

    belief: Scalar
    memory: Scalar
    dt: Scalar
    earlier: Scalar
    before: Scalar
    now: Scalar
    measured: Scalar
    variances: Scalar  # Of the `Motion`.
    imu: Scalar
    tuning: Scalar
    car: Scalar
