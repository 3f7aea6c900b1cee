"""The car is stopped whether the bridge is told to end, is killed or freezes."""

import signal
import subprocess

import pytest
from bridge_stand import CURRENT, Stand
from ros_probe import Probe
from std_srvs.srv import Trigger

from drift_app.f1tenth.nodes import BRIDGE, WATCHDOG, car_nodes
from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_io.topics import stages, supervision
from drift_io.topics.topic import OK

PATIENT = {"supervisor.clock_timeout": 60, "controller.priority": 0}
NODES = {node.name: node for node in car_nodes()}


def is_cut(stand):
    topic, value = stand.motor()
    return (topic == "brake" and value > 0) if stand.driving[0] == "current" else value == 0


@pytest.mark.parametrize("how", ["SIGHUP", "closed output"])
def test_a_bridge_that_loses_its_terminal_brakes_to_rest_and_exits(how):
    config = load_config("f1tenth_donut", {**CURRENT, **PATIENT})
    with Graph(config) as graph, Probe(graph.domain) as probe:
        command = NODES[BRIDGE].command(graph.configuration, ["-p", "use_sim_time:=true"])
        bridge = graph.spawn(BRIDGE, command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        graph.start([NODES[WATCHDOG]])
        stand = Stand(probe)
        stand.check(OK, "agree")
        stand.set_off()
        if how == "SIGHUP":
            bridge.send_signal(signal.SIGHUP)
        else:
            bridge.stdout.close()
        probe.wait_until(lambda: stand.run(1, 1.0) and stand.statuses[-1].mode != "driving")
        stand.stopped_for("the bridge is shutting down")
        stand.run(5, 1.0)
        assert bridge.poll() is None, "it stays while the car moves"
        probe.wait_until(lambda: stand.tick() or graph.ended())
        assert bridge.returncode == 0
        assert is_cut(stand)


@pytest.mark.parametrize(
    ("settings", "driving"), [(CURRENT, ("current", 25.0)), ({}, ("drive", 1.0))]
)
def test_the_watchdog_stops_the_car_for_a_frozen_or_killed_bridge(settings, driving):
    config = load_config("f1tenth_donut", {**settings, **PATIENT})
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start([NODES[BRIDGE], NODES[WATCHDOG]])
        bridge, watchdog = graph.processes[BRIDGE], graph.processes[WATCHDOG]
        alarms, reports = probe.watch(supervision.WATCHDOG), probe.watch(stages.DIAGNOSTICS)
        stand = Stand(probe, driving)
        probe.wait_until(
            lambda: any(r.name == WATCHDOG and r.values["connected"] == "true" for r in reports)
        )
        stand.check(OK, "agree")

        def wait_for_watchdog():
            """Its reports carry its time, so the stand's clock cannot run ahead of it."""
            stand.wait(lambda: any(r.name == WATCHDOG and r.t >= stand.t for r in reports))

        def suffer(number):
            wait_for_watchdog()
            alarms.clear()
            bridge.send_signal(number)
            if number == signal.SIGKILL:
                watchdog.send_signal(signal.SIGINT)  # As the launch does when the bridge ends.
            stand.skip(0.14)  # Time then stands still.
            stand.wait(lambda: alarms and is_cut(stand), what="the watchdog's cut")

        stand.set_off()
        watchdog.send_signal(signal.SIGSTOP)  # Its own pause is no fault of the bridge's.
        stand.run(10, 1.0)
        watchdog.send_signal(signal.SIGCONT)
        wait_for_watchdog()
        stand.run(50, 1.0)
        assert not alarms and stand.statuses[-1].mode == "driving"

        suffer(signal.SIGSTOP)
        stand.sent.clear()
        bridge.send_signal(signal.SIGCONT)
        stand.run(20, 1.0)
        assert stand.statuses[-1].mode == "stopped"
        assert not any(topic == driving[0] and value > 0 for topic, value in stand.sent)

        stand.set_off()
        suffer(signal.SIGKILL)
        stand.buttons = [4]
        probe.wait_until(lambda: stand.tick(1.0) or stand.motor() == ("drive", 0.0))
        probe.wait_until(lambda: stand.tick() or watchdog.poll() is not None)
        assert watchdog.returncode == 0


def test_the_bridge_drives_only_while_its_watchdog_lives():
    config = load_config("f1tenth_donut", {**CURRENT, **PATIENT})
    with Graph(config) as graph, Probe(graph.domain) as probe:
        graph.start([NODES[BRIDGE]])
        probe.watch(supervision.HEARTBEAT)  # As a recorder would, which guards nothing.
        stand = Stand(probe)
        stand.check(OK, "agree")
        probe.wait_until(lambda: "watchdog is silent" in probe.call(Trigger, "arm").message)

        graph.start([NODES[WATCHDOG]])
        for number in (signal.SIGSTOP, signal.SIGKILL):
            stand.set_off()
            graph.processes[WATCHDOG].send_signal(number)
            probe.wait_until(lambda: stand.run(1, 1.0) and stand.statuses[-1].mode != "driving")
            assert "watchdog is silent" in stand.statuses[-1].reason
            graph.processes[WATCHDOG].send_signal(signal.SIGCONT)
