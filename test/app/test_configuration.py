import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drift_app.config import Config
from drift_app.loading import load_config
from drift_app.results import write_config
from drift_app.settings_page import settings_page
from drift_model.car.vehicle import load_vehicle
from drift_model.errors import InputError
from drift_model.schema import describe
from drift_model.storage.files import parse_yaml
from drift_model.storage.resources import resource, shipped

SCENARIO = "extends: clothoid\nname: café\nreference:\n  sideslip: 0.55\n"


@pytest.mark.parametrize("name", shipped("scenarios"))
def test_a_resolved_configuration_loads_back_the_same(name, tmp_path):
    config = load_config(name)
    assert config.description
    write_config(tmp_path, config)
    assert load_config(tmp_path / "config.yaml").model_dump() == config.model_dump()


@pytest.mark.parametrize("name", shipped("vehicles"))
def test_shipped_vehicles_load(name):
    assert load_vehicle(name).name == name


def test_every_setting_is_described_and_on_the_reference_page():
    assert resource("docs", "settings.md").read_text() == settings_page(), "run: make generated"
    assert [setting.key for setting in describe(Config) if not setting.description] == []


def test_later_layers_win_and_a_new_vehicle_replaces_the_old_one_whole(tmp_path):
    (tmp_path / "a.yaml").write_text("vehicle: {mass: 900}\nreference.sideslip: 0.3\n")
    files = [tmp_path / "a.yaml"]
    config = load_config("clothoid", files=files, assignments=["reference.sideslip=4e-1"])
    assert (config.vehicle.mass, config.reference.sideslip) == (900, 0.4)
    replaced = load_config("clothoid", files=files, assignments=["vehicle=f1tenth"])
    assert replaced.vehicle == load_vehicle("f1tenth")


def test_paths_are_relative_to_the_file_that_gives_them(tmp_path):
    (tmp_path / "s.yaml").write_text("extends: clothoid\npath: {file: track.csv}\n")
    config = load_config(tmp_path / "s.yaml")
    assert (config.name, config.path.file) == ("s", str(tmp_path / "track.csv"))


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + SCENARIO.encode(),
        SCENARIO.replace("\n", "\r\n").encode("utf-16"),
        SCENARIO.encode("utf-16-be"),
        SCENARIO.encode("cp1252"),
        SCENARIO.replace("\n", " \t\n").replace("  s", "\xa0\xa0s").encode(),
        (SCENARIO + "plant:\n  # delay: 0.1\n").encode(),
        (SCENARIO + 'version: "1"\ndescription:\n').encode(),
    ],
)
def test_a_file_as_editors_save_it_reads_like_a_clean_one(tmp_path, data):
    (tmp_path / "s.yaml").write_bytes(data)
    config = load_config(tmp_path / "s.yaml")
    assert (config.name, config.reference.sideslip) == ("café", 0.55)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reference: {sidelsip: 0.5}", "reference.sidelsip: unknown key.*'reference.sideslip'"),
        ("plnat: {delay: 0.1}", "did you mean 'plant.delay'"),
        ("reference: {sideslip: 35}", "reference.sideslip: should be less than or equal to 1.3"),
        ("plant: {delay: .nan}", "plant.delay: should be"),
        ("plant: {delay: yes}", "plant.delay: cannot be true"),
        ("plant: 3", "plant: should be a group of settings"),
        ("plant: {patches: [{x: 1, y: 1, radis: 1}]}", "did you mean 'plant.patches.0.radius'"),
        ("run: {seed: 1}\nrun: {seed: 2}", "line 2: the key 'run' is repeated"),
        ("run:\n\tseed: 1", "line 2.*spaces, not tabs"),
        ("version: 99", "version: 99 is not a format this release reads"),
        ("vehicle: bmw320i", "did you mean 'bmw_320i'"),
        ("name: !!python/object/apply:os.getcwd []", "line 1: could not determine a constructor"),
        ("a: &a [*a]", "contains itself"),
        ("a: " + "[" * 500, "nested more than"),
        ("- 1", "expected lines of 'key: value'"),
        ("extends: bad.yaml", "extends itself"),
        ("#" * 1_000_001, "larger than the limit of 1 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_input_names_the_file_the_place_and_the_cause(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=r"bad\.yaml.*" + message):
        load_config("clothoid", files=[tmp_path / "bad.yaml"])


def test_a_short_vehicle_file_is_sent_to_identify(tmp_path):
    (tmp_path / "mine.yaml").write_text("mass: 3.9\nwheelbase: 0.33\n")
    with pytest.raises(InputError, match=r"mine\.yaml: wheelbase: .*`drift identify`"):
        load_config("donut", vehicle=tmp_path / "mine.yaml")


def test_aliases_cannot_blow_a_small_file_up():
    lines = ["a0: &a0 [1, 1]"] + [f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]" for i in range(1, 60)]
    with pytest.raises(InputError, match="holds more than"):
        parse_yaml("\n".join(lines), "bomb")


@given(st.sampled_from([setting.key for setting in describe(Config)]), st.text(max_size=12))
def test_any_assignment_is_taken_or_refused_cleanly(key, text):
    try:
        config = load_config("clothoid", assignments=[f"{key}={text}"])
    except InputError as error:
        assert key.split(".")[0] in str(error)
    else:
        assert config.vehicle.mass > 0
