"""The whole configuration of a run, in one schema."""

from typing import Literal

from pydantic import model_validator

from drift_app.logs.settings import LogSettings
from drift_app.methods.car_settings import F1tenthSettings
from drift_app.methods.learning_settings import (
    AlmpcSettings,
    LearningSettings,
    TuneSettings,
    TwoLayerSettings,
)
from drift_app.methods.log_settings import IdentifySettings, ReplaySettings
from drift_app.methods.manoeuvre_settings import ManoeuvreSettings
from drift_app.methods.paper_nmpc_settings import FusedNmpcSettings, GoalSettings, SpatialSettings
from drift_app.methods.taught_settings import TaughtSettings
from drift_control.bridge_settings import SupervisorSettings
from drift_control.nmpc.settings import NmpcSettings
from drift_estimation.settings import EstimatorSettings
from drift_model.schema import Section, setting
from drift_model.vehicle import Vehicle
from drift_planning.settings import PathSettings, ReferenceSettings, StartSettings
from drift_sim.sensors import SensorSettings
from drift_sim.settings import PlantSettings

CONFIG_FORMAT = 1


class ControllerSettings(Section):
    type: Literal["nmpc", "spatial_nmpc", "fused_nmpc", "two_layer", "almpc", "taught"] = setting(
        "nmpc", "", "The control method; each has a section of its own name."
    )
    rate: float = setting(50.0, "Hz", "Of the estimate and the control step.", 20, 200)
    priority: int = setting(
        40, "", "Real-time priority of the nodes, where Linux permits it; 0: none.", 0, 90
    )

    @model_validator(mode="after")
    def _check_period(self) -> "ControllerSettings":
        if abs(1000 / self.rate - round(1000 / self.rate)) > 1e-6:
            raise ValueError("rate must give a period of whole milliseconds, as 50 or 100 Hz do")
        return self

    @property
    def period(self) -> float:
        return 1 / self.rate


class RunSettings(Section):
    seed: int = setting(0, "", "Seed of the simulated noise.", 0, 2**32 - 1)
    duration: float | None = setting(
        None, "s", "End the run here; by default it ends with the path.", 0.1, 86_400
    )
    settling_time: float = setting(3.0, "s", "Sideslip is scored from this time on.", 0, 86_400)


class Config(Section):
    """A scenario with all of its overrides applied."""

    version: int = setting(CONFIG_FORMAT, "", "Format of the file.", 1, CONFIG_FORMAT)
    name: str = setting("scenario", "", "Shown in reports; by default the file's name.")
    description: str = setting("", "", "One line for `drift list`.")
    vehicle: Vehicle
    path: PathSettings = PathSettings()
    reference: ReferenceSettings = ReferenceSettings()
    manoeuvre: ManoeuvreSettings = ManoeuvreSettings()
    goal: GoalSettings = GoalSettings()
    start: StartSettings = StartSettings()
    run: RunSettings = RunSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    controller: ControllerSettings = ControllerSettings()
    nmpc: NmpcSettings = NmpcSettings()
    spatial_nmpc: SpatialSettings = SpatialSettings()
    fused_nmpc: FusedNmpcSettings = FusedNmpcSettings()
    two_layer: TwoLayerSettings = TwoLayerSettings()
    almpc: AlmpcSettings = AlmpcSettings()
    taught: TaughtSettings = TaughtSettings()
    learning: LearningSettings = LearningSettings()
    tune: TuneSettings = TuneSettings()
    supervisor: SupervisorSettings = SupervisorSettings()
    f1tenth: F1tenthSettings = F1tenthSettings()
    log: LogSettings = LogSettings()
    replay: ReplaySettings = ReplaySettings()
    identify: IdentifySettings = IdentifySettings()
    plant: PlantSettings = PlantSettings()
    sensors: SensorSettings = SensorSettings()
