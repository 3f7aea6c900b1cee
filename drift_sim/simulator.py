"""A plant behind its dead time and its sensors, on a millisecond clock."""

import collections
from collections.abc import Iterable

from drift_model.car.vehicle import Vehicle
from drift_model.types import Command, Reading
from drift_sim.mishaps import Mishaps
from drift_sim.plant import LEVEL, Plant, Tilting
from drift_sim.sensing.faults import SensorFault
from drift_sim.sensing.gnss import Receiver
from drift_sim.sensing.lidar import Lidar
from drift_sim.sensing.sensors import Sensors
from drift_sim.settings import PlantSettings

_LONGEST_STEP = 10  # ms


class Simulator:
    def __init__(
        self,
        plant: Plant,
        sensors: Sensors,
        vehicle: Vehicle,
        settings: PlantSettings,
        lidar: Lidar | None = None,
        receiver: Receiver | None = None,
    ) -> None:
        self.plant = plant
        self.lidar = lidar
        self.receiver = receiver
        self.mishaps = Mishaps(plant, vehicle, settings.mishaps)
        self._sensors = sensors
        self._delay = round(1000 * (vehicle.delay + settings.delay))
        self._pulses = settings.handbrake_pulses
        self._tick = 0
        self._pending: collections.deque[tuple[int, Command]] = collections.deque()
        self.truth = plant.truth()
        rolling = self.truth.wheel_speed / vehicle.drive.gain
        self._acting = Command(0.0, 0.0, rolling if vehicle.drive.command == "wheel_speed" else 0.0)
        self._tilt = plant.tilt if isinstance(plant, Tilting) else lambda: LEVEL
        self._measure()

    @property
    def t(self) -> float:
        return self._tick / 1000

    def sense(self) -> list[Reading]:
        """The samples that have arrived since the last call."""
        scans = self.lidar.deliver(self.t) if self.lidar else []
        if self._sensors.injector.hides_scans(self.t):
            scans = []
        fixes = self.receiver.deliver(self._tick) if self.receiver else []
        return [*self._sensors.deliver(self._tick), *scans, *fixes]

    def add_faults(self, faults: Iterable[SensorFault]) -> None:
        self._sensors.injector.faults.extend(faults)

    def send(self, command: Command, late: float = 0.0) -> None:
        """Start a command on its way to the actuators, `late` seconds from now."""
        self._pending.append((self._tick + self._delay + round(1000 * late), command))

    def _disturbed(self, command: Command) -> Command:
        for pulse in self._pulses:
            if 0 <= self.t - pulse.start < pulse.duration:
                return command._replace(handbrake=max(command.handbrake, pulse.strength))
        return command

    def advance(self, duration: float) -> None:
        end = self._tick + round(1000 * duration)
        while self._tick < end:
            while self._pending and self._pending[0][0] <= self._tick:
                self._acting = self._pending.popleft()[1]
            stop = self._sensors.next_tick(min(end, self._tick + _LONGEST_STEP))
            if self.receiver:
                stop = min(stop, self.receiver.next_tick)
            if self._pending:
                stop = min(stop, self._pending[0][0])
            command = self._disturbed(self._acting)
            duration = (stop - self._tick) / 1000
            self.truth = self.mishaps.advance(self.t, command, duration, self.truth)
            self._tick = stop
            self._measure()

    def _measure(self) -> None:
        tilt = self._tilt()
        self._sensors.measure(self._tick, self.truth, tilt)
        if self.receiver:
            self.receiver.follow(self._tick, self.truth, tilt)
        if self.lidar:
            self.lidar.follow(self.t, self.truth, tilt)
