"""The ROS graph from outside: which nodes there are, and running them as processes."""
