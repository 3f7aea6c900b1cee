import pytest

from drift_app.loading import load_config
from drift_model.schema import updated
from drift_tools.bench import builds
from drift_tools.bench.random_cars import RANGES, random_car
from drift_tools.common.sweep import run_scenario


def drawn(scenario, world):
    config = load_config(scenario, {"world": world})
    changes = [random_car(config, run)[0] for run in range(60)]
    assert changes[7] == random_car(config, 7)[0] != changes[8]
    assert {key.split(".")[0] for change in changes for key in change} == {"plant", "sensors"}
    return [updated(config, change) for change in changes]


def test_random_model_cars_cover_every_range_and_kind():
    configs = drawn("f1tenth_donut", "vesc_imu")
    for name, (low, high) in RANGES.items():
        values = [getattr(config.plant, name) for config in configs]
        assert low <= min(values) < max(values) <= high
        assert max(values) - min(values) > 0.8 * (high - low)
    kinds = {(config.sensors.imu_rate, config.sensors.pose_rate) for config in configs}
    assert kinds == {(50, 100), (50, 40), (400, 100), (400, 40)}
    assert len({(each.plant.differential, each.plant.centre_differential) for each in configs}) == 4


def test_every_random_bmw_is_one_that_its_plant_accepts():
    by_plant = {config.plant.type: config for config in drawn("clothoid", "full_size")}
    assert by_plant.keys() == {"commonroad", "multibody"}
    for config in by_plant.values():
        assert run_scenario(updated(config, {"run.duration": 0.2}).model_dump())["completed"]


@pytest.mark.parametrize(
    ("layout", "height", "lock", "possible"),
    [
        ("four_wheel", 0.014, 0.263, True),
        ("four_wheel", 0.05, 0.263, False),
        ("four_wheel", 0.05, 0.42, True),
        ("rear", 0.074, 0.263, True),
    ],
)
def test_a_tall_four_wheel_drive_car_needs_more_lock(layout, height, lock, possible):
    assert bool(builds.easiest_drift(builds.Build(layout, 0.5, height, lock))) == possible


def test_the_stock_car_holds_its_drift_with_open_differentials_and_not_with_locked_ones():
    stock = builds.Build("four_wheel", 0.5, 0.014, 0.263)
    drift = builds.easiest_drift(stock)
    results = (run_scenario(builds.job(stock, drift, each)) for each in ("open", "locked"))
    assert [builds.holds(result) for result in results] == [True, False]
