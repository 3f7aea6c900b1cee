"""Settings of the actuator bridge and its supervisor."""

from pydantic import field_validator

from drift_model.schema import Section, setting

Corners = tuple[tuple[float, float], ...]

_MOST_CORNERS = 200
SHORTEST_SOUND_DEADMAN_TIMEOUT = 0.15  # s
_LONGEST_PAUSE = 2.6  # Periods. While it waits for a late plan, the bridge is silent for up to 2.5.


class SupervisorSettings(Section):
    plan_timeout: float = setting(0.09, "s", "An older plan or state is stale.", 0.02, 2, live=True)
    max_speed: float | None = setting(
        None,
        "m/s",
        "A higher ground speed ends the run; by default a tenth above the top wheel speed.",
        0.1,
        200,
        live=True,
    )
    fence: Corners = setting(
        (), "m", "Corners [x, y] of the area in which the car must be able to stop.", live=True
    )
    road_margin: float | None = setting(
        None,
        "m",
        "How far the car's centre may pass the road's edge; by default half a wheelbase.",
        -100,
        1e6,
        live=True,
    )
    time_limit: float | None = setting(
        None, "s", "End the run after driving for this long.", 0.1, 86_400, live=True
    )
    braking: float = setting(
        0.6, "", "Share of the tyres' grip that a controlled stop uses.", 0.1, 1, live=True
    )
    hold_brake: bool | None = setting(
        None,
        "",
        "Keep braking at rest. False where negative torque reverses the car; by default false "
        "only with a motor for each wheel.",
    )
    deadman_timeout: float = setting(
        0.17,
        "s",
        "A joystick silent for longer is lost. The stock driver leaves gaps of 0.1 s.",
        0.02,
        1,
    )
    bridge_timeout: float = setting(
        0.11,
        "s",
        "The watchdog stops an F1TENTH car whose bridge is silent for longer, and for at least "
        "2.6 control periods.",
        0.05,
        10,
    )
    clock_timeout: float = setting(
        1.0,
        "s",
        "Simulated time that stands still for longer stops the car.",
        0.05,
        3600,
        live=True,
    )
    arm_timeout: float = setting(
        30.0, "s", "A car with a deadman disarms if it has not set off by then.", 1, 600
    )
    late_share: float = setting(
        0.2,
        "",
        "On the wall clock, the car does not arm or set off while a larger share of the plans "
        "takes over a period; 1: never refuse.",
        0,
        1,
        live=True,
    )

    def silence_limit(self, period: float) -> float:
        """Seconds without a command after which the bridge counts as dead."""
        return max(self.bridge_timeout, _LONGEST_PAUSE * period)

    @field_validator("fence")
    @classmethod
    def _check_fence(cls, corners: Corners) -> Corners:
        if len(corners) > _MOST_CORNERS:
            raise ValueError(f"has more than {_MOST_CORNERS} corners")
        edges = zip(corners, corners[1:] + corners[:1], strict=True)
        if corners and abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in edges)) < 1e-6:
            raise ValueError("encloses no area; give three or more corners in order around it")
        return corners
