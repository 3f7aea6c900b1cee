"""Nodes as child processes, on a DDS domain of their own that never leaves this machine."""

import contextlib
import fcntl
import itertools
import os
import random
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

from drift_app.config import Config
from drift_app.graph import keeper
from drift_app.graph.nodes import NodeSpec
from drift_app.loading import write_for_nodes
from drift_model.errors import SetupError

# Only the first two together open no network socket.
SHARED_MEMORY_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
    "FASTDDS_BUILTIN_TRANSPORTS": "SHM",
    "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
}
# Each of these would bring the network back.
_NETWORK_SETTINGS = (
    *("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"),
    *("ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS"),
)
_DOMAINS = range(102, 215)  # Above those that ROS recommends, and so away from users' cars.
# A participant's id picks its ports. Nodes count up from 0, and a domain has room for 120.
_SPARE_PARTICIPANTS = range(40, 110)
_PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="again" is_default_profile="true">
    <rtps><participantID>{}</participantID></rtps>
  </participant>
</profiles>
"""


def _claim_domain() -> tuple[int, int]:
    """A domain that nothing on this machine uses, and the descriptor of the lock on it."""
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        file = Path(tempfile.gettempdir(), f".drift_stack_domain_{domain}")
        with contextlib.suppress(OSError), contextlib.ExitStack() as failed:
            lock = os.open(file, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
            failed.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not keeper.port_files(domain):
                failed.pop_all()
                return domain, lock
    raise SetupError("no DDS domain is free; `fastdds shm clean` frees those of dead programs")


def node_environment() -> dict[str, str]:
    """What a node needs besides ROS: this copy of the code, and no idle BLAS threads."""
    root = Path(__file__).resolve().parents[2]
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if root.name not in ("site-packages", "dist-packages"):
        paths = filter(None, (str(root), os.environ.get("PYTHONPATH")))
        settings["PYTHONPATH"] = os.pathsep.join(paths)
    return settings


def launch_environment() -> dict[str, str]:
    """Under a launch, other programs come and go. Fast DDS may sleep for a third of a second as it
    opens a newcomer's queue in shared memory, so the nodes use UDP unless the user has chosen."""
    transports = os.environ.get("FASTDDS_BUILTIN_TRANSPORTS") or "UDPv4"
    return {**node_environment(), "FASTDDS_BUILTIN_TRANSPORTS": transports}


class Graph:
    """A context in which to start nodes. None outlives it, even if this process is killed."""

    def __init__(self, config: Config) -> None:
        self.domain, lock = _claim_domain()
        self._folder = Path(tempfile.mkdtemp(prefix="drift_stack_"))
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", "-S", keeper.__file__, str(self.domain), str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            pass_fds=[lock],
            start_new_session=True,
        )
        os.close(lock)
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._logs: dict[str, IO[bytes]] = {}
        self._spare_participants = itertools.cycle(_SPARE_PARTICIPANTS)
        self.configuration = write_for_nodes(self._folder, config)
        self.dds_settings = {**SHARED_MEMORY_ONLY, "ROS_DOMAIN_ID": str(self.domain)}
        if os.environ.get("ROS_DISTRO") == "humble":  # Its Fast DDS may not know that switch.
            self.dds_settings["ROS_LOCALHOST_ONLY"] = "1"
        self.environment = {
            **{key: value for key, value in os.environ.items() if key not in _NETWORK_SETTINGS},
            **node_environment(),
            **self.dds_settings,
            "SKIP_DEFAULT_XML_FILE": "1",
            "ROS_LOG_DIR": str(self._folder),
        }

    def start(
        self, nodes: Iterable[NodeSpec], ros_arguments: Sequence[str] = (), sim_time: bool = True
    ) -> None:
        arguments = ["-p", f"use_sim_time:={str(sim_time).lower()}", *ros_arguments]
        for node in nodes:
            self.spawn(node.name, node.command(self.configuration, arguments))

    def spawn(self, name: str, command: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
        """Start any program on the graph's domain. Its output goes to `log(name)`."""
        assert self._keeper.stdin
        environment = self._with_fresh_ports() if name in self.processes else self.environment
        if name not in self._logs:
            self._logs[name] = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        log = self._logs[name]
        # In a session of its own, Ctrl-C reaches only this process, which ends it in order.
        process = self.processes[name] = subprocess.Popen(
            command,
            **{"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options},
            env=environment,
            start_new_session=True,
        )
        self._keeper.stdin.write(b"%d\n" % process.pid)
        return process

    def _with_fresh_ports(self) -> dict[str, str]:
        """For a node that is started again, which would otherwise take its forerunner's ports.

        The others write to those until they give it up for dead, making and deleting the queue
        for each message. In Fast DDS 2.14 that can delete the new node's, and leave it deaf.
        """
        participant = next(self._spare_participants)
        profile = self._folder / f"participant_{participant}.xml"
        profile.write_text(_PROFILE.format(participant), "utf-8")
        return {**self.environment, "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}

    def log(self, name: str) -> str:
        log = self._logs[name].fileno()
        return os.pread(log, os.fstat(log).st_size, 0).decode(errors="replace")

    def ended(self) -> list[str]:
        return [name for name, process in self.processes.items() if process.poll() is not None]

    def describe_end(self, name: str) -> str:
        """How a process ended, with the last of its output."""
        code = self.processes[name].returncode
        how = f"exited with status {code}"
        if code < 0:
            how = f"was killed by signal {-code} ({signal.strsignal(-code)})"
        last = [f"  {line}" for line in self.log(name).splitlines()[-12:]]
        return "\n".join([f"the node {name} {how}", *last])

    def stop(self) -> None:
        """End every process: SIGTERM first, and SIGKILL for any that ignores it."""
        for process in (self._keeper, *self.processes.values()):
            with process:  # Closes its pipes, then waits.
                pass

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for log in self._logs.values():
            log.close()
