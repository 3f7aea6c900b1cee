"""The localiser's node beside the estimator's, on the wall clock."""

import time

import numpy as np
import pytest
from ros_probe import Probe

from drift_app.graph.nodes import LOCALISER, NodeSpec
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_app.scene import build_simulator
from drift_io.topics import frames, lidar, stages
from drift_model.scans import Whereabouts
from drift_model.types import Column, PoseSample, Reference, ScanSample


def test_scans_become_a_state_and_odometry_and_an_initial_pose_starts_a_search():
    config = load_config("f1tenth_lidar_donut", {"start": {"x": 1.0, "y": 3.0, "yaw": 2.0}})
    simulator = build_simulator(config, Reference(0.0, 0.0, np.zeros((1, len(Column)))))
    simulator.advance(0.1)
    scan = next(each for each in simulator.sense() if isinstance(each, ScanSample))
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start([NodeSpec(LOCALISER), NodeSpec("state_estimator")], sim_time=False)
        sightings, states = probe.watch(lidar.SIGHTING), probe.watch(stages.STATE)
        travels, maps = probe.watch(frames.TRAVEL), probe.watch(lidar.MAP)
        send, suggest = probe.publisher(lidar.SCAN), probe.publisher(lidar.INITIAL_POSE)

        def scanned_until(condition):
            probe.wait_until(lambda: send(scan._replace(t=time.time() - 0.03)) or condition())

        scanned_until(lambda: states and states[-1].x and travels and maps)
        assert states[-1][1:4] == pytest.approx((1.0, 3.0, 2.0), abs=0.05)
        suggest(PoseSample(0.0, 1.2, 3.1, 1.8))
        scanned_until(lambda: sightings[-1].whereabouts is Whereabouts.SEARCHING)
        scanned_until(lambda: sightings[-1].fix)
