"""Faults at 20 moments of one drift, in one process. Each is played out in a fork of that drift."""

import math
import multiprocessing

import pytest

from drift_app.loading import load_config
from drift_app.stack import Stack
from drift_app.trial import Trial
from drift_sim.sensing.faults import SensorFault

MOMENTS = [1.0 + 0.1 * index for index in range(20)]
# What the supervisor must say, and for how long the fault looks like normal running.
CASES = {
    "controller": ("plan is stale", 0.0),
    "estimator": ("estimator is silent", 0.0),
    "pose gap": ("pose is lost", 0.3),
    "pose frozen": ("pose is lost", 0.3),
    "pose jump": ("pose jumped", 0.0),
    "pose nan": ("pose is lost", 0.3),
    "imu nan": ("not finite", 0.0),
    "wheel nan": ("not finite", 0.0),
    "short gap": (None, 0.0),
}


def play_out(config, stack, simulator, case, pipe):
    start, bridge, (reason, hidden) = simulator.t, stack.bridge, CASES[case]
    if " " in case:
        sensor, kind = case.replace("short", "pose").split()
        fault = SensorFault(sensor=sensor, kind=kind, start=start, duration=None if reason else 0.3)
        simulator._sensors.injector.faults.append(fault)
    commands, sideslips, reaction = [], [], math.inf
    while simulator.t < start + (4.0 if reason else 0.8):
        t, samples, truth = simulator.t, simulator.sense(), simulator.truth
        if " " in case:
            command = stack.step(t, samples)
        else:
            for sample in samples:
                bridge.receive_sample(sample)
                stack.estimator.add(sample)
            if case == "controller":
                bridge.receive_state(stack.estimator.estimate(t))
            command = bridge.step(t)
        if bridge.mode != "driving":
            reaction = min(reaction, t - start - hidden)
        speed = math.hypot(truth.vx, truth.vy)
        if speed < 0.02 and bridge.mode == "stopped":
            break
        commands.append(command)
        sideslips.append(-math.atan2(truth.vy, truth.vx) if speed > 0.5 else 0.0)
        simulator.send(command)
        simulator.advance(config.controller.period)
    pipe.send((bridge.mode, bridge.reason, reaction, speed, commands, sideslips))


@pytest.mark.parametrize("case", CASES)
def test_each_fault_at_20_moments(case):
    config = load_config("f1tenth_donut")
    stack, forks = Stack(config), multiprocessing.get_context("fork")
    simulator, car = Trial(config, stack.planner).simulator, config.vehicle
    stack.bridge.arm(0.0)
    for moment in MOMENTS:
        while simulator.t < 1.0 + moment:
            simulator.send(stack.step(simulator.t, simulator.sense()))
            simulator.advance(config.controller.period)
        ours, theirs = forks.Pipe()
        fork = forks.Process(target=play_out, args=(config, stack, simulator, case, theirs))
        fork.start()
        theirs.close()
        mode, reason, reaction, speed, commands, sideslips = ours.recv()
        fork.join()

        assert sideslips[0] > 0.3, "not yet drifting"
        assert -0.3 < min(sideslips) <= max(sideslips) < 0.8
        assert all(car.steering.min <= each.steering <= car.steering.max for each in commands)
        assert all(0 <= each.drive <= car.drive.max_wheel_speed for each in commands)
        if CASES[case][0] is None:
            assert mode == "driving"
            assert min(sideslips) > 0.3
        else:
            assert CASES[case][0] in reason
            assert reaction <= 0.1 + 1e-9
            assert (mode, commands[-1].drive) == ("stopped", 0.0)
            assert speed < 0.02
