"""Which nodes are connected, and what they cost, from their reports on /diagnostics."""

import contextlib
from collections.abc import Callable, Iterable, Mapping

from drift_app.graph.nodes import LOCALISER, STACK
from drift_io.topics.stages import DIAGNOSTICS
from drift_io.topics.topic import Report
from drift_ros.common.node import StackNode

CONTROLLER_PREFIX = "controller."  # Marks what the controller says of itself.
_WARM_UP = 2  # Reports of each node to leave out, since they cover its start.


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


class RollCall:
    """Calls `ready` once, when all of the named nodes in this namespace have their inputs."""

    def __init__(self, node: StackNode, names: Iterable[str], ready: Callable[[], None]) -> None:
        self.missing = set(names)
        self._ready = ready
        self._namespace = node.get_namespace().rstrip("/")
        counted = {*STACK, *self.missing & {LOCALISER}}
        self._usage: dict[str, list[tuple[float, ...]]] = {name: [] for name in counted}
        self._controller: Mapping[str, str] = {}
        node.listen(DIAGNOSTICS, self._receive)

    def _receive(self, report: Report) -> None:
        ours = report.source.rpartition("/")[0] == self._namespace
        if not ours or report.values.get("connected") != "true":
            return
        if report.name == "drift_controller":
            self._controller = report.values
        if report.name in self.missing:
            self.missing.remove(report.name)
            if not self.missing:
                self._ready()
        elif not self.missing and report.name in self._usage:
            usage = (float(report.values[key]) for key in ("monotonic_s", "cpu_s", "memory_mb"))
            self._usage[report.name].append(tuple(usage))

    def controller_status(self, since: float = 0.0) -> dict[str, float | str] | None:
        """None if the controller has a status, but has not sent it `since` a monotonic time."""
        status = {
            key.removeprefix(CONTROLLER_PREFIX): _number_or_text(value)
            for key, value in self._controller.items()
            if key.startswith(CONTROLLER_PREFIX)
        }
        return None if status and float(self._controller["monotonic_s"]) < since else status

    def figures(self) -> dict[str, float]:
        """The stack's nodes together: share of one core, peak resident memory, and its growth."""
        histories = [history[_WARM_UP:] for history in self._usage.values()]
        if any(len(history) < 2 for history in histories):
            return {}
        return {
            "nodes_cpu_share": sum((h[-1][1] - h[0][1]) / (h[-1][0] - h[0][0]) for h in histories),
            "nodes_memory_mb": sum(max(usage[2] for usage in h) for h in histories),
            "nodes_memory_growth_mb": sum(h[-1][2] - h[len(h) // 10][2] for h in histories),
        }
