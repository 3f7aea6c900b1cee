# The third test of Acosta and Kanarachos, "Teaching a vehicle to autonomously drift". They give no
# length, starting speed or roughness; those are assumed.
version: 2
description: Taught by a simulated driver, a four-motor car drifts at 35° from 100 to 20 m radius
vehicle: electric_1580
controller: {type: taught}
path: {type: clothoid, curvature: 0.01, end_curvature: 0.05, length: 600, half_width: 5}
reference: {type: taught, sideslip: 0.610865}
start: {speed: 15}
run: {settling_time: 5}
plant:
  slip_reference: rim
  roughness: 0.05
  torque_curve:
    - {wheel_speed: 0, torque: 2600}
    - {wheel_speed: 16.8, torque: 2520}
    - {wheel_speed: 25.1, torque: 2440}
    - {wheel_speed: 33.5, torque: 1960}
    - {wheel_speed: 41.9, torque: 1520}
    - {wheel_speed: 50.3, torque: 1240}
    - {wheel_speed: 58.6, torque: 1160}
# Their Table 5. The velocity noise is their 0.0035 rad of sideslip at the top speed, 21 m/s.
sensors: {velocity_rate: 100, velocity_noise: 0.0735, gyro_noise: 0.0019, wheel_noise: 0.02}
estimator: {velocity_noise: 0.0735, gyro_noise: 0.0019, wheel_noise: 0.02}
