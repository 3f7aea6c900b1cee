"""Programs written against an earlier release still import and start."""

import importlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from drift_model.moved import MOVED
from drift_tools.bench.command import command as bench

ROOT = Path(__file__).resolve().parents[2]
RELEASED = [
    line.split()
    for file in sorted(ROOT.glob("test/released/*/modules.txt"))
    for line in file.read_text().splitlines()
    if not line.startswith("#")
]
OPTIONAL = {
    *("ackermann_msgs", "botorch", "gpytorch", "launch", "launch_ros", "mujoco", "rclpy"),
    *("torch", "vesc_msgs"),
}


def python(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line[0])
def test_a_released_module_has_all_its_public_names(line):
    path, *names = line
    try:
        module = importlib.import_module(path)
    except ModuleNotFoundError as error:
        if error.name.partition(".")[0] not in OPTIONAL:
            raise
        pytest.skip(f"{error.name} is not installed")
    assert [name for name in names if not hasattr(module, name)] == []


def test_the_table_leads_to_files_and_hides_none():
    def exists(module):
        path = ROOT / module.replace(".", "/")
        return path.with_suffix(".py").is_file() or any(path.glob("*.py"))

    for old, new in MOVED.items():
        homes = (new,) if isinstance(new, str) else new
        assert all(map(exists, homes)), old
        assert exists(old) == (old in homes), old


def test_an_old_path_is_the_same_module_so_that_patching_it_works():
    from drift_app.topics import stages as old
    from drift_io.topics import stages as new

    assert old is new
    assert new.__spec__.name == "drift_io.topics.stages"


def test_a_name_that_never_existed_is_still_an_error():
    for path in ("drift_app.assembly", "drift_app.tasks", "drift_app.logs"):
        assert not hasattr(importlib.import_module(path), "nothing")
    assert importlib.util.find_spec("drift_app.logs.nothing") is None


@pytest.mark.parametrize("package", sorted({old.partition(".")[0] for old in MOVED}))
def test_each_package_turns_the_old_paths_on_by_itself(package):
    old = next(old for old in MOVED if old.startswith(f"{package}."))
    script = f"import importlib.util; print(importlib.util.find_spec('{old}').name)"
    assert python("-c", script).strip() == old


def test_the_old_command_line_still_runs():
    assert "clothoid" in python("-m", "drift_app", "list")


def test_an_old_benchmark_still_runs_and_takes_its_flags():
    assert "--variants" in python("-m", "benchmarks.tuning", "--help")


def test_every_released_benchmark_is_a_subcommand_and_a_program():
    scripts = {line[0] for line in RELEASED if line[0].startswith("benchmarks.")}
    for old in scripts - {"benchmarks.common", "benchmarks.circuits"}:
        assert old.removeprefix("benchmarks.") in bench.commands
        source = Path(importlib.util.find_spec(MOVED[old]).origin).read_text()
        assert 'if __name__ == "__main__":' in source, old
