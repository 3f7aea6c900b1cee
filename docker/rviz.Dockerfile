# To watch a Humble car from a laptop: docker build -f docker/rviz.Dockerfile -t drift_stack:rviz .
FROM ros:humble-ros-core
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ros-humble-rviz2 \
    && rm -rf /var/lib/apt/lists/*
COPY config/drift.rviz /drift.rviz
ENV HOME=/tmp
CMD ["rviz2", "-d", "/drift.rviz"]
