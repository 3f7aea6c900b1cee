# electric_1580 on the low-friction loose surface of Acosta and Kanarachos: D = 0.2 at the same B.
version: 1
name: electric_1580_low_friction
description: The 1580 kg four-motor car of Acosta and Kanarachos, on a slippery loose surface
mass: 1580
yaw_inertia: 2325
cg_to_front: 1.20
cg_to_rear: 1.45
cg_height: 0.5
length: 4.4
width: 1.8
track_width: 1.5
wheel_radius: 0.32
axle_inertia: 4.0
drag: 0.35
rolling_resistance: 0.01
friction: 0.2
delay: 0.02
tyres:
  model: magic_formula
  front: {stiffness: 0.33333, shape: 1.0901, curvature: -0.95084}
  rear: {stiffness: 0.33333, shape: 1.0901, curvature: -0.95084}
steering: {min: -0.524, max: 0.524, rate: 1.396}
drive:
  layout: four_motor
  command: torque
  max_torque: 2600
  brake_torque: 9000  # Enough to lock a front wheel on dry asphalt.
  torque_rate: 26000
  max_power: 213000
  max_wheel_speed: 58.6
  lag: 0.01
