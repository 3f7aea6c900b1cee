"""Our values as serialised ROS messages, for the nodes and for bags alike. Needs no ROS."""
