"""Settings of the simulated sensors. The estimator is never told them."""

from drift_model.schema import Section, setting
from drift_sim.sensing.faults import SensorFault
from drift_sim.sensing.gnss_settings import SimulatedReceiver
from drift_sim.sensing.lidar_settings import SimulatedLidar


class SensorSettings(Section):
    """Noises are standard deviations. A rate of 0 removes the sensor."""

    pose_rate: float = setting(50.0, "Hz", "Pose samples.", 0, 1000)
    pose_latency: float = setting(0.0, "s", "From a pose's stamp to its arrival.", 0, 2)
    position_noise: float = setting(0.02, "m", "On x and y.", 0, 10)
    yaw_noise: float = setting(0.005236, "rad", "On yaw; 0.3°.", 0, 1)
    velocity_rate: float = setting(0.0, "Hz", "Ground-velocity samples.", 0, 1000)
    velocity_noise: float = setting(0.05, "m/s", "On vx and vy.", 0, 10)
    imu_rate: float = setting(100.0, "Hz", "IMU samples.", 0, 1000)
    acceleration_noise: float = setting(0.1, "m/s²", "On ax and ay.", 0, 10)
    acceleration_bias: float = setting(0.1, "m/s²", "Drawn once a run for each axis.", 0, 10)
    gyro_noise: float = setting(0.005, "rad/s", "On yaw rate.", 0, 1)
    gyro_bias: float = setting(0.01, "rad/s", "Drawn once a run.", 0, 1)
    wheel_rate: float = setting(100.0, "Hz", "Wheel-speed samples.", 0, 1000)
    wheel_noise: float = setting(0.05, "m/s", "On rim speed.", 0, 10)
    steering_rate: float = setting(100.0, "Hz", "Steering-angle samples.", 0, 1000)
    steering_noise: float = setting(0.002, "rad", "On the road-wheel angle.", 0, 1)
    noise_scale: float = setting(1.0, "", "Multiplies every noise, bias and vibration.", 0, 100)
    uniform_noise: float = setting(0.0, "SI", "Adds ± this, uniformly, to every value.", 0, 10)
    faults: tuple[SensorFault, ...] = setting(
        (), "", "Failures to simulate: sensor, kind, start, duration, size."
    )

    # What real sensors add to white noise. All of it is off by default.
    acceleration_vibration: float = setting(
        0.0, "m/s² per m/s", "RMS vibration on ax and ay, for each m/s of speed.", 0, 10
    )
    gyro_vibration: float = setting(
        0.0, "rad/s per m/s", "RMS vibration on yaw rate, for each m/s of speed.", 0, 1
    )
    vibration_frequency: float = setting(
        15.0, "Hz", "Where the vibration of ax and ay peaks.", 1, 500
    )
    acceleration_lag: float = setting(
        0.0, "s", "Time constant of the accelerometer's filter.", 0, 1
    )
    gyro_lag: float = setting(0.0, "s", "Time constant of the gyro's filter.", 0, 1)
    imu_scale_error: float = setting(0.0, "", "Of each axis's gain; drawn once a run.", 0, 0.2)
    imu_misalignment: float = setting(0.0, "rad", "Of the IMU's yaw; drawn once a run.", 0, 0.5)
    imu_ahead: float = setting(0.0, "wheelbases", "The IMU, from the centre of gravity.", -1, 1)
    imu_left: float = setting(0.0, "wheelbases", "The IMU, from the centre of gravity.", -1, 1)
    acceleration_step: float = setting(0.0, "m/s²", "Resolution of ax and ay.", 0, 10)
    gyro_step: float = setting(0.0, "rad/s", "Resolution of yaw rate.", 0, 1)
    wheel_step: float = setting(0.0, "m/s", "Resolution of rim speed.", 0, 10)
    steering_step: float = setting(0.0, "rad", "Resolution of the road-wheel angle.", 0, 1)
    velocity_latency: float = setting(0.0, "s", "From a velocity's stamp to its arrival.", 0, 2)
    imu_latency: float = setting(0.0, "s", "From an IMU sample's stamp to its arrival.", 0, 2)
    wheel_latency: float = setting(0.0, "s", "From a wheel speed's stamp to its arrival.", 0, 2)
    steering_latency: float = setting(
        0.0, "s", "From a steering angle's stamp to its arrival.", 0, 2
    )
    pose_jitter: float = setting(0.0, "s", "Error in the stamps of pose and velocity.", 0, 0.1)
    imu_jitter: float = setting(0.0, "s", "Error in the IMU's stamps.", 0, 0.1)
    wheel_jitter: float = setting(
        0.0, "s", "Error in the stamps of wheel speed and steering.", 0, 0.1
    )
    unsynchronised: bool = setting(False, "", "Each sensor samples on a clock of its own.")
    lidar: SimulatedLidar = SimulatedLidar()
    gnss: SimulatedReceiver = SimulatedReceiver()
