geometry_msgs/Vector3 ypr  # roll, pitch and yaw, in that order, in degrees
geometry_msgs/Vector3 linear_acceleration  # g
geometry_msgs/Vector3 angular_velocity  # deg/s
geometry_msgs/Vector3 compass
geometry_msgs/Quaternion orientation
