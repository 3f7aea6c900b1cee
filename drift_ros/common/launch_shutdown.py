"""Makes a launch end its nodes in order, however the launch itself is told to end.

On its own, `ros2 launch` passes on no signal but SIGINT, and that only when it has no terminal.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Sequence

from launch.actions import ExecuteProcess, OpaqueFunction, RegisterEventHandler
from launch.event_handlers import OnShutdown
from launch.events import Shutdown
from launch.launch_context import LaunchContext

from drift_ros.common.endings import ENDING_SIGNALS, Console

_POLL_PERIOD = 0.02  # s
_GRACE = 9.0  # Seconds; `docker stop` kills after ten.
# A launch handles the first itself. The others come from using the terminal in the background,
# which would be tried again for ever; the nodes get them from the terminal too.
_LEFT_ALONE = {signal.SIGINT, signal.SIGTTIN, signal.SIGTTOU}


def orderly_shutdown(nodes: Sequence[ExecuteProcess]) -> OpaqueFunction:
    """The action to put before `nodes`."""
    return OpaqueFunction(function=lambda context: _OrderlyShutdown(context, nodes).install())


def _is_running(child: int) -> bool:
    try:
        return os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT) is None
    except ChildProcessError:
        return False


class _OrderlyShutdown:
    def __init__(self, context: LaunchContext, nodes: Sequence[ExecuteProcess]) -> None:
        self._context = context
        self._nodes = nodes
        self._console = Console()

    def install(self) -> list[RegisterEventHandler]:
        for number in ENDING_SIGNALS - _LEFT_ALONE:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, self._on_signal)
        self._watch_console()
        return [RegisterEventHandler(OnShutdown(on_shutdown=self._on_shutdown))]

    def _running(self) -> list[int]:
        started = ((node.process_details or {}).get("pid") for node in self._nodes)
        return [pid for pid in started if pid and _is_running(pid)]

    def _interrupt_nodes(self) -> None:
        for pid in self._running():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGINT)

    def _shut_down(self, reason: str) -> None:
        self._context.emit_event_sync(Shutdown(reason=reason))

    def _on_signal(self, number: int, _: object) -> None:
        if not (loop := self._context.asyncio_loop):  # The launch is already over.
            sys.exit(128 + number)
        if number in (signal.SIGTERM, signal.SIGQUIT):
            # The launch exits as soon as this returns. As process 1 of a container, it would take
            # the bridge with it while the car still moves.
            self._interrupt_nodes()
            deadline = time.monotonic() + _GRACE
            while self._running() and time.monotonic() < deadline:
                time.sleep(_POLL_PERIOD)
        else:
            loop.call_soon_threadsafe(self._shut_down, f"signal {number}")

    def _on_shutdown(self, event: Shutdown, context: LaunchContext) -> None:
        # The launch takes it that Ctrl-C has reached the nodes too, but `docker stop` has not.
        if event.due_to_sigint and not context.noninteractive:
            self._interrupt_nodes()

    def _watch_console(self) -> None:
        if self._console.closed():
            self._shut_down("the output was closed")
        elif loop := self._context.asyncio_loop:
            loop.call_later(_POLL_PERIOD, self._watch_console)
