from drift_app.loading import load_config
from drift_model.schema import updated
from drift_tools.bench.random_cars import RANGES, random_car
from drift_tools.bench.runner import drive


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
        assert drive(updated(config, {"run.duration": 0.2}))["completed"]
