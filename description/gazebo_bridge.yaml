# For ros_gz_bridge's parameter_bridge (config_file). Spawn racecar.sdf under the name racecar.
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS
- ros_topic_name: /racecar/odometry
  gz_topic_name: /model/racecar/odometry
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.Odometry
  direction: GZ_TO_ROS
- ros_topic_name: /racecar/imu
  gz_topic_name: /model/racecar/imu
  ros_type_name: sensor_msgs/msg/Imu
  gz_type_name: gz.msgs.IMU
  direction: GZ_TO_ROS
- ros_topic_name: /racecar/joint_states
  gz_topic_name: /model/racecar/joint_state
  ros_type_name: sensor_msgs/msg/JointState
  gz_type_name: gz.msgs.Model
  direction: GZ_TO_ROS
- ros_topic_name: /racecar/steering
  gz_topic_name: /model/racecar/steering
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
- ros_topic_name: /racecar/left_front_wheel/torque
  gz_topic_name: /model/racecar/joint/left_front_wheel_joint/cmd_force
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
- ros_topic_name: /racecar/right_front_wheel/torque
  gz_topic_name: /model/racecar/joint/right_front_wheel_joint/cmd_force
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
- ros_topic_name: /racecar/left_rear_wheel/torque
  gz_topic_name: /model/racecar/joint/left_rear_wheel_joint/cmd_force
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
- ros_topic_name: /racecar/right_rear_wheel/torque
  gz_topic_name: /model/racecar/joint/right_rear_wheel_joint/cmd_force
  ros_type_name: std_msgs/msg/Float64
  gz_type_name: gz.msgs.Double
  direction: ROS_TO_GZ
