"""No plan tips the car or touches the map, and a run that lifts the inner wheels fails."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from drift_app import load_config, simulate
from drift_app.assembly import build_planner
from drift_app.judges.tipping import TippingJudge
from drift_app.report.verdict import verdict_of
from drift_model.car.vehicle import GRAVITY, load_vehicle
from drift_model.errors import InfeasibleError
from drift_model.schema import updated
from drift_model.types import Column
from drift_sim.plant import Truth

NETWORKS = Path(__file__).parents[1] / "released/1/taught/networks.json"
SHORT_PLAN = {"reference.type": "manoeuvre", "path.laps": 1.2, "manoeuvre.hard_corners": "ease"}
KINDS = {
    "equilibrium": ("f1tenth_rwd_donut", {}),
    "manoeuvre": ("f1tenth_rwd_donut", SHORT_PLAN),
    "yaw_rate": ("racecar_drift", {}),
    "parking": ("racecar_parking", {}),
    "taught": ("gravel_circle", {"taught.networks": str(NETWORKS)}),
}


def map_with_pillar(folder, place, radius, resolution=0.05):
    """A bare room of 200 cells a side, around the pillar."""
    rows, columns = (np.mgrid[:200, :200] - 99.5) * resolution
    image = np.where(np.hypot(rows, columns) < radius, 0, 254).astype(np.uint8)
    Image.fromarray(image).save(folder / "room.png")
    corner = place - 100 * resolution * (1 + 1j)
    (folder / "room.yaml").write_text(
        f"image: room.png\nresolution: {resolution}\norigin: [{corner.real}, {corner.imag}, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    )
    return {"lidar.map": str(folder / "room.yaml")}


def places(route):
    return route[Column.X] + 1j * route[Column.Y]


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_of_plan_lifts_the_inner_wheels(kind):
    config = load_config(*KINDS[kind])
    # Narrower, and a single track, so that the drift is found as easily as before.
    # On gravel a drift stays far short of the tyres' peak.
    limit = (0.4 if kind == "taught" else 0.9) * config.vehicle.friction
    narrow = {
        "vehicle.track_width": 2 * config.vehicle.cg_height * limit,
        "vehicle.track_effect": 0,
    }
    with pytest.raises(InfeasibleError, match="lifts its inner wheels at"):
        build_planner(updated(config, narrow))


def test_a_tall_car_may_grip_as_long_as_it_stays_upright():
    tall = {"vehicle.cg_height": 0.76, "vehicle.friction": 0.99, "reference.sideslip": 0}
    assert simulate(load_config("clothoid", tall | {"run.duration": 4})).completed
    van = tall | {"vehicle.cg_height": 1.3}
    with pytest.raises(InfeasibleError, match=r"pulls 0\.[56]\d g sideways.* at 0\.53 g"):
        build_planner(load_config("clothoid", van))
    build_planner(load_config("clothoid", van | {"reference.max_speed": 8}))


def test_a_live_change_that_would_tip_the_car_is_refused_and_the_plan_kept():
    config = load_config("donut")
    planner = build_planner(config)
    route = planner.route
    with pytest.raises(InfeasibleError, match="inner wheels"):
        planner.configure(updated(config.vehicle, {"friction": 1.2}), config.reference)
    assert planner.route is route
    planner.configure(updated(config.vehicle, {"friction": 0.8}), config.reference)
    assert planner.route[Column.SPEED].max() < route[Column.SPEED].max()


def test_a_run_fails_when_the_true_car_is_taller_than_its_file_says():
    result = simulate(load_config("clothoid", {"plant.cg_rise": 0.1}))
    assert result.outcome.startswith("lifted its inner wheels")
    assert "centre of gravity" in verdict_of(result).what_to_try


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize(
    ("g", "periods", "lifts"), [(1.1, 99, False), (1.14, 99, True), (2, 1, False)]
)
def test_the_wheels_lift_at_half_the_track_over_the_height(side, g, periods, lifts):
    judge = TippingJudge(load_vehicle("bmw_320i"))
    truth = Truth(*[0.0] * 10)._replace(ay=side * g * GRAVITY)
    assert any(judge.judge(0.02 * (step + 1), truth) for step in range(periods)) == lifts


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"manoeuvre"}))
def test_no_kind_of_plan_goes_through_a_mapped_post(kind, tmp_path):
    config = load_config(*KINDS[kind])
    route = places(build_planner(config).route)
    post = route[len(route) // 3]
    with pytest.raises(InfeasibleError, match=r"meets a wall of lidar\.map near"):
        build_planner(updated(config, map_with_pillar(tmp_path, post, 0.04)))
    far_off = route.real.max() + 2 * config.vehicle.length + 1j * post.imag
    build_planner(updated(config, map_with_pillar(tmp_path, far_off, 0.04)))


@pytest.mark.parametrize("pillar", [3.1j, 2.75j])
def test_a_manoeuvre_goes_round_a_mapped_pillar_where_the_road_has_room(pillar, tmp_path):
    config = load_config("f1tenth_rwd_donut", SHORT_PLAN | {"path.curvature": 1 / 1.5})
    route = build_planner(updated(config, map_with_pillar(tmp_path, pillar, 0.15))).route
    assert np.abs(places(route) - pillar).min() > 0.15 + config.vehicle.width / 2
    nearest = route.table[np.abs(places(route) - pillar).argmin()]
    assert min(nearest[[Column.LEFT, Column.RIGHT]]) < 0.5, "the controller is told of it"


def test_a_manoeuvre_is_refused_where_a_mapped_pillar_fills_the_road(tmp_path):
    config = load_config("f1tenth_rwd_donut", SHORT_PLAN | {"path.curvature": 1 / 1.5})
    with pytest.raises(InfeasibleError, match=r"m wide, near .* on lidar\.map"):
        build_planner(updated(config, map_with_pillar(tmp_path, 3j, 0.9)))


def test_a_path_may_end_just_short_of_a_mapped_wall_only_at_rest(tmp_path):
    straight = {"path.type": "clothoid", "path.curvature": 0, "path.end_curvature": 0}
    straight |= {"path.length": 5, "manoeuvre.finish": "rest"}
    config = load_config("f1tenth_rwd_donut", SHORT_PLAN | straight)
    route = build_planner(updated(config, map_with_pillar(tmp_path, 7 + 0j, 1.4))).route
    assert places(route)[-1] == pytest.approx(5, abs=0.05)
    with pytest.raises(InfeasibleError, match="meets a wall"):
        changes = map_with_pillar(tmp_path, 7 + 0j, 1.4) | {"manoeuvre.finish": "grip"}
        build_planner(updated(config, changes))
