"""The nodes wait without computing, on our executor and on the only one that Humble offers."""

# ruff: noqa: E402
import argparse
import time

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from drift_app.graph.processes import Graph
from drift_app.loading import load_config
from drift_io.topics.supervision import RESTART
from drift_ros.common.executor import NodeExecutor
from drift_ros.common.node import StackNode


class Listener(StackNode):
    NAME = "listener"


def stock_executor(node):
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    return executor


@pytest.fixture
def node():
    with Graph(load_config("donut")) as graph:
        rclpy.init(args=[], domain_id=graph.domain, signal_handler_options=SignalHandlerOptions.NO)
        options = argparse.Namespace(scenario="donut", files=[], assignments=[], lockstep=False)
        node = Listener(options)
        yield node
        node.destroy_node()
        rclpy.shutdown()


def spin_until(executor, condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        executor.spin_once(timeout_sec=0.02)


@pytest.mark.parametrize("build", [NodeExecutor, stock_executor])
def test_an_unread_held_message_ends_no_wait(node, build, monkeypatch):
    held, served, waits = [], [], []
    node.listen(RESTART, held.append, held=True)
    node.listen(RESTART, served.append)
    publish = node.output(RESTART)
    executor = build(node)
    spin_until(executor, lambda: publish(1.0) or served)
    kind = rclpy.impl.implementation_singleton.rclpy_implementation.WaitSet
    wait = kind.wait
    monkeypatch.setattr(kind, "wait", lambda *given: waits.append(wait(*given)))
    publish(2.0)
    for _ in range(10):
        executor.spin_once(timeout_sec=0.05)
    assert 0 < len(waits) < 30
    assert not held
    node.collect()
    assert held[-1] == 2.0


def test_it_serves_what_is_made_later_and_not_what_a_callback_destroys(node):
    executor = NodeExecutor(node)
    executor.spin_once(timeout_sec=0.01)
    calls = []

    def once():
        calls.append("timer")
        for timer in timers:
            node.destroy_timer(timer)

    timers = [node.every_wall(0.001, once) for _ in range(2)]
    node.create_service(Trigger, "ask", lambda *_: Trigger.Response(message="answer"))
    client = node.create_client(Trigger, "ask")
    spin_until(executor, lambda: calls and client.service_is_ready())
    future = client.call_async(Trigger.Request())
    spin_until(executor, future.done)
    assert (calls, future.result().message) == (["timer"], "answer")


def test_an_error_in_a_service_is_not_swallowed(node):
    executor = NodeExecutor(node)
    node.create_service(Trigger, "ask", lambda *_: 1 / 0)
    client = node.create_client(Trigger, "ask")
    spin_until(executor, client.service_is_ready)
    future = client.call_async(Trigger.Request())
    with pytest.raises(ZeroDivisionError):
        spin_until(executor, future.done)
