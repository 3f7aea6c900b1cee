"""Settings of the two published NMPCs and of goals."""

from drift_control.fused_nmpc.settings import FusedNmpcSettings
from drift_control.spatial_nmpc.settings import SpatialSettings
from drift_planning.goal_settings import GoalSettings

__all__ = ["FusedNmpcSettings", "GoalSettings", "SpatialSettings"]
