"""The ROS 2 nodes: thin wrappers around the stack's plain objects."""
