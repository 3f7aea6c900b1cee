# For simulation: docker build -f docker/jazzy.Dockerfile -t drift_stack:jazzy .
FROM ros:jazzy-ros-base
# Jazzy's ros_gz brings Gazebo Harmonic.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        build-essential python3-venv ros-jazzy-ackermann-msgs ros-jazzy-robot-state-publisher \
        ros-jazzy-ros-gz ros-jazzy-rviz2 ros-jazzy-tf2-msgs ros-jazzy-xacro \
    && rm -rf /var/lib/apt/lists/*
COPY . /src
# ROS's binary packages were built against numpy 1.
RUN python3 -m venv --system-site-packages /opt/drift_stack \
    && /opt/drift_stack/bin/python -m pip install --no-cache-dir "/src[sim]" "numpy<2"
WORKDIR /messages
RUN python3 /src/tools/build_messages.py --only vesc_msgs --workspace src \
    && . /opt/ros/jazzy/setup.sh \
    && colcon build --merge-install --install-base /opt/messages --cmake-args -DBUILD_TESTING=OFF
COPY docker/entrypoint.sh /entrypoint.sh
ENV DRIFT_CACHE_DIR=/var/cache/drift_stack
WORKDIR /data
# Any user may run the image, and needs a cache and a home. A new volume copies the cache's mode.
RUN /entrypoint.sh drift doctor --no-rate \
    && rm -rf "$DRIFT_CACHE_DIR" \
    && install --directory --mode 1777 "$DRIFT_CACHE_DIR"
ENV HOME=/tmp
# Off the network: a Jazzy process on its domain can crash the drivers of a Humble or Foxy car.
ENV ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT FASTDDS_BUILTIN_TRANSPORTS=SHM
# The one signal on which `ros2 launch` ends its nodes in order.
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint.sh"]
CMD ["bash"]
