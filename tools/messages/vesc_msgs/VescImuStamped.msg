std_msgs/Header header
VescImu imu
