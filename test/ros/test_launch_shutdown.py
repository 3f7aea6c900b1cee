"""A launch tells its nodes to end, and waits for them, however it is told to end itself."""

import os
import signal
import subprocess
import sys

import pytest

pytest.importorskip("launch.actions", reason="ROS's launch tools are not installed")

NODE = """
import pathlib, signal, sys, time
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
print("node", "ready", flush=True)
if signal.sigtimedwait([signal.SIGINT], 30):
    time.sleep(0.2)
    pathlib.Path(sys.argv[1]).touch()
"""
# As with a terminal, where a launch passes no signal on by itself.
LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import ExecuteProcess
from drift_ros.common.launch_shutdown import orderly_shutdown
node = ExecuteProcess(cmd=[sys.executable, "-c", *sys.argv[1:]], output="screen")
service = LaunchService(noninteractive=False)
service.include_launch_description(LaunchDescription([orderly_shutdown([node]), node]))
service.run()
"""


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGQUIT", "SIGHUP", "SIGTSTP", "closed"])
def test_the_nodes_end_in_order_before_the_launch_does(how, tmp_path):
    command = [sys.executable, "-u", "-c", LAUNCH, NODE, str(tmp_path / "stopped")]
    environment = {**os.environ, "ROS_LOG_DIR": str(tmp_path)}
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGQUIT, signal.SIG_DFL),
    ) as launch:
        assert any(b"node ready" in line for line in launch.stdout)
        if how == "closed":
            launch.stdout.close()
        else:
            launch.send_signal(getattr(signal, how))
        launch.wait(60)
    assert (tmp_path / "stopped").exists()
