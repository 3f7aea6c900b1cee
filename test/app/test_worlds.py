import pytest

from drift_app.loading import load_config, world_settings
from drift_model.errors import InputError
from drift_model.schema import flatten
from drift_model.storage.resources import shipped
from drift_sim.sensing.settings import SensorSettings


def written(folder, text, name="mine.yaml"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("name", shipped("worlds"))
def test_a_world_gives_all_its_settings(name):
    loaded = flatten(load_config("f1tenth_donut", {"world": name}).model_dump())
    assert world_settings(name).items() <= loaded.items()


def test_any_other_setting_wins_over_the_world(tmp_path):
    file = written(tmp_path, "vehicle: f1tenth\nsensors: {gyro_lag: 0}")
    sensors = load_config(file, assignments=["world=vesc_imu"]).sensors
    assert (sensors.gyro_lag, sensors.acceleration_lag) == (0, 0.012)


def test_a_world_is_not_inherited_and_can_be_removed(tmp_path):
    parent = written(tmp_path, "vehicle: f1tenth\nworld: vesc_imu", "parent.yaml")
    assert load_config(parent).sensors.unsynchronised
    assert load_config(written(tmp_path, "extends: parent.yaml")).sensors == SensorSettings()
    assert load_config(parent, assignments=["world=null"]).sensors == SensorSettings()


def test_a_stored_file_that_extends_a_shipped_scenario_keeps_its_car_and_sensors(tmp_path):
    config = load_config(written(tmp_path, "version: 1\nextends: f1tenth_donut"))
    assert config.plant.model_dump(exclude_defaults=True) == {}
    assert config.sensors.model_dump(exclude_defaults=True) == {
        "pose_rate": 100,
        "position_noise": 0.002,
        "yaw_noise": 0.005,
        "wheel_rate": 50,
        "steering_rate": 0,
        "imu_rate": 50,
    }


def test_a_world_leaves_out_what_the_plant_cannot_simulate():
    plant = load_config("clothoid", {"world": "full_size"}).plant
    assert (plant.steering_play, plant.relaxation_length) == (0.004, 0)
    plant = load_config("racecar_donut", {"world": "vesc_imu"}).plant
    assert plant.model_dump(exclude_defaults=True) == {"type": "mujoco"}


def test_a_world_of_one_s_own_is_found_beside_the_scenario(tmp_path):
    written(tmp_path, "extends: vesc_imu\nplant: {steering_play: 0.03}", "loose.yaml")
    config = load_config(written(tmp_path, "extends: f1tenth_donut\nworld: loose.yaml"))
    assert (config.plant.steering_play, config.sensors.gyro_lag) == (0.03, 0.006)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("estimator: {gate: 3}", r"mine.yaml: estimator.gate: a world has only"),
        ("world: vesc_imu", r"mine.yaml: world: a world has only"),
        ("sensors: {gyro_lagg: 1}", r"mine.yaml: sensors.gyro_lagg: unknown key; did you mean"),
        ("plant: {steering_playy: 1}", r"mine.yaml: plant.steering_playy: unknown key"),
        ("plant: {steering_play: -1}", r"mine.yaml: plant.steering_play: should be"),
    ],
)
def test_a_bad_world_is_refused_by_file_and_key(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_config("clothoid", {"world": written(tmp_path, text)})


def test_a_misspelt_world_is_offered_the_nearest():
    with pytest.raises(InputError, match="did you mean 'vesc_imu'"):
        load_config("clothoid", assignments=["world=vesc"])


@pytest.mark.parametrize("name", shipped("scenarios"))
def test_our_own_scenarios_have_a_world_and_the_papers_have_none(name):
    config = load_config(name)
    assert config.sensors.unsynchronised == (config.controller.type == "nmpc")
