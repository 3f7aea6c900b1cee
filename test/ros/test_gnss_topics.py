"""The estimator's node with a receiver's topics, on the wall clock."""

import time

import pytest
from ros_probe import Probe

from drift_app.graph.nodes import NodeSpec
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_io.topics import gnss, stages
from drift_model.geometry.geography import latitude_longitude
from drift_model.types import GnssFix, GnssHeading


def test_fixes_and_a_compass_heading_place_the_centre_of_gravity():
    antenna = {"x": 0.0, "y": 0.0, "baseline_yaw": 0.5}
    config = load_config("clothoid_gnss", {"gnss": antenna, "estimator.pose_timeout": 10})
    place = latitude_longitude(30.0, -20.0, config.gnss.origin)
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start([NodeSpec("state_estimator")], sim_time=False)
        states = probe.watch(stages.STATE)
        send_fix = probe.publisher(gnss.FIX)
        send_heading = probe.publisher(gnss.NMEA_HEADING)

        def placed():
            send_fix(GnssFix(time.time() - 0.08, *place, 2, 4e-4, 4e-4))
            send_heading(GnssHeading(time.time() - 0.08, 0.5))
            return states and states[-1].x

        probe.wait_until(placed)
        centre = 30.0 + config.vehicle.cg_to_rear, -20.0, 0.0
        assert states[-1][1:4] == pytest.approx(centre, abs=0.1)
