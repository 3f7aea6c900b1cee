"""Other people's formats: ROS messages, bags, CSV logs, and an F1TENTH car's drivers."""
