float32 steering_angle  # rad, left positive, of a virtual wheel on the centre line
float32 steering_angle_velocity
float32 speed
float32 acceleration
float32 jerk
