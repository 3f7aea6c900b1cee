std_msgs/Header header
VescState state
