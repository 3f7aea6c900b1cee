"""The lidar localiser as a node."""

import argparse

from drift_app.maps import build_localiser, build_map
from drift_io.topics.lidar import INITIAL_POSE, MAP, SCAN, SIGHTING
from drift_io.topics.stages import ESTIMATE, TICK
from drift_io.topics.topic import ERROR, OK, WARN
from drift_model.errors import InputError
from drift_model.scans import Sighting, Whereabouts
from drift_model.types import ScanSample
from drift_ros.common.node import Script, StackNode
from drift_ros.common.ports import take_waiting
from drift_ros.common.scheduling import Urgency
from drift_ros.common.spin import run_node


class LidarLocaliserNode(StackNode):
    """Answers each scan with the car's pose on `lidar.map`, and the obstacles that it shows."""

    NAME = "lidar_localiser"
    URGENCY = Urgency.LOCALISING

    def __init__(self, options: argparse.Namespace) -> None:
        super().__init__(options)
        localiser = build_localiser(self.config)
        if localiser is None or self.config.lidar.map is None:
            raise InputError("lidar.map: is required; give a ROS map's YAML file")
        self._localiser = localiser
        self._last: Sighting | None = None
        self._skipped = 0
        self._sighting = self.output(SIGHTING)
        self.output(MAP)(build_map(self.config, self.config.lidar.map))
        if self.lockstep:
            self.follow(self._in_lockstep(), (TICK, SCAN, ESTIMATE))
            return
        self.listen(ESTIMATE, localiser.follow, depth=32, held=True)
        self.listen(INITIAL_POSE, localiser.suggest)
        self._scans = self.listen(SCAN, self._locate, depth=1, needed=True, lossy=True)

    def health(self) -> tuple[int, str, dict[str, str]]:
        if self._last is None:
            return WARN, f"waiting for {SCAN.name}", {}
        whereabouts = self._last.whereabouts
        level = {Whereabouts.FOUND: OK, Whereabouts.LOST: ERROR}.get(whereabouts, WARN)
        values = {"fit": f"{self._last.fit:.2f}", "scans_skipped": str(self._skipped)}
        values["oldest_beam"] = "last" if self._localiser.beams.reversed else "first"
        return level, whereabouts.trouble or "found on the map", values

    def _in_lockstep(self) -> Script:
        while True:
            tick = yield TICK.name
            for _ in range(tick.topics.count(SCAN.name)):
                self._answer(self._localiser.locate((yield SCAN.name)))
            self._localiser.follow((yield ESTIMATE.name))

    def _locate(self, scan: ScanSample) -> None:
        """A scan that came meanwhile is skipped, or a slow computer would starve the planner."""
        self.collect()
        sighting = self._localiser.locate(scan)
        self._skipped += len(list(take_waiting(self._scans)))
        self._answer(sighting)

    def _answer(self, sighting: Sighting) -> None:
        before = self._last
        self._last = sighting
        self._sighting(sighting)
        if before is None or before.whereabouts != sighting.whereabouts:
            self.get_logger().info(self.health()[1])
            self.report()


if __name__ == "__main__":
    raise SystemExit(run_node(LidarLocaliserNode))
