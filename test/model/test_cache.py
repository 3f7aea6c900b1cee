import ctypes
import subprocess
import sys

import casadi as ca
import pytest

from drift_model.compiled import CompiledFunction
from drift_model.errors import SetupError
from drift_model.storage.cache import cached, cached_library

RACER = """
import sys, time
from drift_model.storage.cache import cached
def build(folder):
    with open(sys.argv[1], "a") as log:
        log.write("built\\n")
    time.sleep(0.3)
    (folder / "result").write_text("whole")
print((cached("race", ["content"], build) / "result").read_text())
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("DRIFT_CACHE_DIR", str(tmp_path / "a cache"))


def test_concurrent_starts_build_once_and_all_see_it_whole(tmp_path):
    command = [sys.executable, "-c", RACER, str(tmp_path / "log")]
    racers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert [racer.communicate()[0] for racer in racers] == ["whole\n"] * 3
    assert (tmp_path / "log").read_text() == "built\n"


def test_the_key_is_the_content():
    folders = [cached("x", parts, lambda _: None) for parts in (["ab"], ["a", "b"], ["ab"])]
    assert folders[0] == folders[2] != folders[1]


def test_a_failed_build_is_not_kept():
    for _ in range(2):
        with pytest.raises(SetupError, match="compiling"):
            cached_library("broken", "this is not C")


def test_a_missing_compiler_is_named_with_the_fix(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(SetupError, match=r"no-such-compiler.*build-essential"):
        cached_library("any", "int x;")


def test_a_compiled_function_keeps_the_arguments_left_out():
    x, y = ca.SX.sym("x", 2), ca.SX.sym("y")
    function = CompiledFunction("scaled", [x, y], [ca.diag(x * y)])
    assert function([1, 2], 3)[0].tolist() == [3, 0, 0, 6]
    assert function([2, 1])[0].tolist() == [6, 0, 0, 3]


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.write_bytes(b""),
        lambda file: file.write_bytes(file.read_bytes()[:5000]),
        lambda file: file.write_bytes(bytes(file.stat().st_size)),
        lambda file: file.unlink(),
        lambda file: file.with_name("checksums").write_bytes(b""),
    ],
    ids=["empty", "cut short", "zeros", "gone", "no checksums"],
)
def test_a_damaged_library_is_built_again(damage):
    source = "int answer(void) { return 42; }"
    damage(cached_library("answer", source))
    assert ctypes.CDLL(str(cached_library("answer", source))).answer() == 42
