"""Each case has a process of its own, since scheduling outlives a test."""

import subprocess
import sys

import pytest

START = """
import os, resource, threading, time
from drift_ros.common import scheduling
other = threading.Thread(target=time.sleep, args=(60,), daemon=True)
other.start()
"""


def run(script):
    done = subprocess.run(
        [sys.executable, "-c", START + script], capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_every_thread_gets_the_priority_and_a_busy_node_loses_it():
    granted, *rest = run("""
print(scheduling.take_priority(7), os.sched_getparam(other.native_id).sched_priority)
while scheduling.has_priority():
    pass
print(os.sched_getparam(other.native_id).sched_priority)
""")
    if granted == "False":
        pytest.skip("this user may not run in real time")
    assert rest == ["7", "0"]


def test_long_work_without_priority_does_not_cost_the_node_its_priority():
    granted, *rest = run("""
print(scheduling.take_priority(7))
with scheduling.without_priority():
    print(os.sched_getparam(other.native_id).sched_priority)
    while time.thread_time() < 0.5:
        pass
print(scheduling.has_priority(), os.sched_getparam(other.native_id).sched_priority)
""")
    assert rest == (["0", "True", "7"] if granted == "True" else ["0", "False", "0"])


def test_without_permission_it_runs_as_an_ordinary_program():
    script = """
resource.setrlimit(resource.RLIMIT_RTPRIO, (0, 0))
if os.geteuid() == 0:
    os.setuid(65534)
print(scheduling.take_priority(7), scheduling.has_priority())
"""
    assert run(script) == ["False", "False"]
