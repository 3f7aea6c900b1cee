"""A closed-loop run in one process, reproducible by seed."""

from collections.abc import Callable

from drift_app.config import Config
from drift_app.stack import Stack
from drift_app.trial import Result, Trial
from drift_control.controller import Controller
from drift_model.types import Command, Reading

Observer = Callable[[Trial, Stack, list[Reading], Command], None]


def simulate(
    config: Config, observer: Observer | None = None, controller: Controller | None = None
) -> Result:
    """Run a scenario. `observer` sees each period after the stack has answered it."""
    stack = Stack(config, controller)
    trial = Trial(config, stack.planner)
    stack.bridge.arm(trial.t)
    while trial.outcome is None:
        samples = trial.sense()
        command = stack.step(trial.t, samples)
        trial.note(stack.state, command, stack.step_ms)
        if stack.bridge.mode in ("recovering", "stopped"):
            trial.note_stop(stack.bridge.reason)
        trial.waiting_for = stack.bridge.waiting_for
        if observer:
            observer(trial, stack, samples, command)
        trial.advance(command)
    return trial.result(stack.control.status())
