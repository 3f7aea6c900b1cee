# For the car, on x86_64 or aarch64: docker build -f docker/humble.Dockerfile -t drift_stack:humble .
FROM ros:humble-ros-base AS build
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-dev python3-venv
COPY . /src
# ROS's binary packages were built against numpy 1.
RUN python3 -m venv --system-site-packages /opt/drift_stack \
    && /opt/drift_stack/bin/python -m pip install --no-cache-dir --upgrade pip \
    && /opt/drift_stack/bin/python -m pip install --no-cache-dir /src "numpy<2"
WORKDIR /messages
RUN python3 /src/tools/build_messages.py --only vesc_msgs --workspace src \
    && . /opt/ros/humble/setup.sh \
    && colcon build --merge-install --install-base /opt/messages --cmake-args -DBUILD_TESTING=OFF

FROM ros:humble-ros-core
# The solver is compiled on its first start, so the compiler stays.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        gcc libc6-dev ros-humble-ackermann-msgs ros-humble-tf2-msgs \
        ros-humble-ros2bag ros-humble-rosbag2-transport ros-humble-rosbag2-storage-mcap \
        ros-humble-rosbag2-storage-default-plugins \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/drift_stack /opt/drift_stack
COPY --from=build /opt/messages /opt/messages
COPY docker/entrypoint.sh /entrypoint.sh
ENV DRIFT_CACHE_DIR=/var/cache/drift_stack
WORKDIR /data
# Any user may run the image, and needs a cache and a home. A new volume copies the cache's mode.
RUN /entrypoint.sh drift doctor --no-rate \
    && rm -rf "$DRIFT_CACHE_DIR" \
    && install --directory --mode 1777 "$DRIFT_CACHE_DIR"
ENV HOME=/tmp
# The one signal on which `ros2 launch` ends its nodes in order.
STOPSIGNAL SIGINT
ENTRYPOINT ["/entrypoint.sh"]
CMD ["bash"]
