"""The whole configuration of a run, in one schema."""

from typing import Literal

from pydantic import model_validator

from drift_app.tool_settings import CommissionSettings, ReplaySettings, TuneSettings
from drift_control.almpc.settings import AlmpcSettings
from drift_control.fused_nmpc.settings import FusedNmpcSettings
from drift_control.governor.settings import GovernorSettings
from drift_control.nmpc.settings import NmpcSettings
from drift_control.safety.settings import SupervisorSettings
from drift_control.spatial_nmpc.settings import SpatialSettings
from drift_control.taught.settings import TaughtSettings
from drift_control.two_layer.settings import TwoLayerSettings
from drift_estimation.identification.settings import IdentifySettings
from drift_estimation.odometry import OdometrySettings
from drift_estimation.residual.settings import LearningSettings
from drift_estimation.settings import EstimatorSettings
from drift_io.f1tenth.settings import F1tenthSettings
from drift_io.logs.settings import LogSettings
from drift_model.car.vehicle import Vehicle
from drift_model.gnss import GnssSettings
from drift_model.scans import LidarSettings
from drift_model.schema import Section, setting
from drift_planning.goal_settings import GoalSettings
from drift_planning.manoeuvre.settings import ManoeuvreSettings
from drift_planning.settings import PathSettings, ReferenceSettings, StartSettings
from drift_sim.sensing.settings import SensorSettings
from drift_sim.settings import PlantSettings

CONFIG_FORMAT = 2  # `migration.py` reads the earlier ones.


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
    lidar: LidarSettings = LidarSettings()
    gnss: GnssSettings = GnssSettings()
    odometry: OdometrySettings = OdometrySettings()
    controller: ControllerSettings = ControllerSettings()
    governor: GovernorSettings = GovernorSettings()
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
    commission: CommissionSettings = CommissionSettings()
    plant: PlantSettings = PlantSettings()
    sensors: SensorSettings = SensorSettings()

    @model_validator(mode="after")
    def _check_one_pose(self) -> "Config":
        if self.gnss.origin and self.lidar.map:
            raise ValueError("gnss.origin and lidar.map each give the pose; set only one")
        return self
