#!/usr/bin/env bash
set -e
source "/opt/ros/$ROS_DISTRO/setup.bash"
source /opt/messages/local_setup.bash

# `ros2` runs the system's Python, which must see the environment's libraries too.
libraries=(/opt/drift_stack/lib/python3.*/site-packages)
export PYTHONPATH=${libraries[0]}:$PYTHONPATH
export AMENT_PREFIX_PATH=/opt/drift_stack:$AMENT_PREFIX_PATH
export PATH=/opt/drift_stack/bin:$PATH

# exec, because `docker stop` signals process 1 alone. A shell there would pass nothing on.
exec "$@"
