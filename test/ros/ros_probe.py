"""A test's own node on a graph's domain: it watches topics and calls services."""

import time

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rcl_interfaces.srv import GetParameters, SetParametersAtomically  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter, parameter_value_to_python  # noqa: E402
from rclpy.qos import DurabilityPolicy, QoSProfile  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402

from drift_ros.common.ports import message_type  # noqa: E402


class Probe:
    def __init__(self, domain, namespace=""):
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("probe", namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._clients = {}

    def watch(self, topic, name=None):
        """A list that fills with the topic's values while the probe waits."""
        values = []
        kept = DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE
        self.node.create_subscription(
            message_type(topic.kind),
            name or topic.name,
            lambda data: values.append(topic.decode(data)),
            QoSProfile(depth=10_000, durability=kept),
            raw=True,
        )
        return values

    def publisher(self, topic, name=None):
        """A function that publishes a value; a subscriber has matched when this returns."""
        publisher = self.node.create_publisher(message_type(topic.kind), name or topic.name, 100)
        self.wait_until(publisher.get_subscription_count, what=f"a subscriber to {topic.name}")
        return lambda value: publisher.publish(topic.encode(value))

    def wait_until(self, condition, timeout=90.0, what="the condition"):
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def call(self, kind, name, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        client = self._clients[name]
        self.wait_until(client.service_is_ready, what=name)
        future = client.call_async(kind.Request(**fields))
        self.wait_until(future.done, what=f"an answer from {name}")
        return future.result()

    def set(self, node, settings):
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in settings.items()]
        service = f"{node}/set_parameters_atomically"
        return self.call(SetParametersAtomically, service, parameters=parameters).result

    def get(self, node, *names):
        values = self.call(GetParameters, f"{node}/get_parameters", names=list(names)).values
        return [parameter_value_to_python(value) for value in values]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
