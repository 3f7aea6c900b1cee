# The car of Acosta and Kanarachos, "Teaching a vehicle to autonomously drift", on their gravel.
# Theirs are the mass, inertias, axle distances, track, wheel radius, motors (650 N·m each, about
# 50 kW, 1750 rpm) and tyre: B = 1.5289, C = 1.0901, D = 0.6, E = -0.95084, so stiffness = B·C·D.
# Their 450° and 1200°/s at the handwheel go through an assumed ratio of 15. The rest is assumed.
# Their slip and torque curve are plant settings: see scenarios/gravel_clothoid.yaml.
version: 1
name: electric_1580
description: The 1580 kg four-motor car of Acosta and Kanarachos, on gravel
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
friction: 0.6
delay: 0.02
tyres:
  model: magic_formula
  front: {stiffness: 1.0, shape: 1.0901, curvature: -0.95084}
  rear: {stiffness: 1.0, shape: 1.0901, curvature: -0.95084}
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
