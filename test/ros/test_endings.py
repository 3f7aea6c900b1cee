"""What tells a process to end. Each case has a process of its own, since handlers outlive tests."""

import os
import pty
import signal
import subprocess
import sys

import pytest

START = """
import ctypes, os, resource, signal, sys, time
from drift_ros.common.endings import ENDING_SIGNALS, Endings
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
"""
EVERY_SIGNAL = """
for number in signal.valid_signals() - {signal.SIGKILL, signal.SIGSTOP}:
    if not (child := os.fork()):
        for name in 'INT', 'QUIT', 'TSTP', 'TTIN', 'TTOU':  # A background job may ignore these.
            signal.signal(signal.Signals['SIG' + name], signal.SIG_DFL)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        endings = Endings(%s)
        os.kill(os.getpid(), number)
        os._exit(7 if endings.due() else 0)
    print(int(number), os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
HARMLESS = {signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH}


def run(script):
    command = [sys.executable, "-c", START + script]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    ("insisted", "ignored"),
    [("ENDING_SIGNALS", set()), ("", {signal.SIGHUP, signal.SIGPIPE, signal.SIGXFSZ})],
)
def test_every_signal_that_would_end_or_suspend_a_process_is_noted_instead(insisted, ignored):
    lines = run(EVERY_SIGNAL % insisted).stdout.splitlines()
    statuses = dict(map(int, line.split()) for line in lines)
    assert len(statuses) == len(signal.valid_signals()) - 2
    assert statuses == {number: 0 if number in HARMLESS | ignored else 7 for number in statuses}


def test_a_real_fault_still_ends_the_process():
    assert run("Endings(); ctypes.string_at(0)").returncode == -signal.SIGSEGV


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
@pytest.mark.parametrize("make", [os.pipe, pty.openpty])
def test_a_closed_output_is_noted_and_can_still_be_written(make, stream):
    script = f"""
endings = Endings()
print(endings.due(), file=sys.{stream}, flush=True)
while not endings.due():
    time.sleep(0.01)
print("last words", file=sys.{stream}, flush=True)
"""
    ours, theirs = make()
    process = subprocess.Popen([sys.executable, "-c", START + script], **{stream: theirs})
    os.close(theirs)
    with open(ours, "rb") as output:
        assert output.readline().strip() == b"False"
    assert process.wait(60) == 0
