import platform

import pytest

from drift_app.loading import load_config
from drift_control.acados import bundle
from drift_tools.doctor import checks as doctor
from drift_tools.doctor.pace import Cost, measure_cost, verdict


def by_name():
    return {check.name: check for check in doctor.checks()}


def test_a_set_up_machine_has_all_that_is_required():
    required = [check for check in doctor.checks() if check.required]
    assert {"compiler", "acados", "IPOPT", "cache"} <= {check.name for check in required}
    assert [check for check in required if not check.ok or check.fix] == []


def test_a_broken_machine_gets_every_cause_and_fix(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    (tmp_path / "cpuinfo").write_text("flags : sse2 avx fma\n")
    (tmp_path / "casadi.py").write_text("__version__ = '3.6.7'\nhas_nlpsol = lambda name: False\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.delenv("DRIFT_ACADOS", raising=False)
    monkeypatch.setenv("DRIFT_CACHE_DIR", str(tmp_path / "file" / "cache"))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    monkeypatch.setattr(bundle, "_BUNDLED", tmp_path)
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(doctor, "_CPU_INFO", tmp_path / "cpuinfo")
    monkeypatch.setitem(doctor._EXTRAS, "sim", ("json", "no_such_module"))
    found = by_name()
    for name, cause, fix in [
        ("compiler", "no-such-compiler", "build-essential"),
        ("processor", "lacks AVX2", "AVX2"),
        ("acados", "missing", "drift_control.acados.bundle"),
        ("IPOPT", "3.6.7 has no IPOPT", "pip install casadi"),
        ("cache", "cannot be written", "DRIFT_CACHE_DIR"),
        ("sim extra", "not installed: no_such_module", ".[sim]"),
    ]:
        assert not found[name].ok
        assert cause in found[name].detail
        assert fix in found[name].fix
    assert not found["sim extra"].required


@pytest.mark.parametrize("compiler", ["false", "'unclosed"])
def test_a_compiler_that_cannot_compile_fails(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    assert not by_name()["compiler"].ok


def test_the_rate_falls_with_the_computers_speed():
    config = load_config("f1tenth_donut", {"run.duration": 1})
    cost = measure_cost(config)
    assert cost.each_period > 0 == cost.scans_each_second
    assert [Cost(each, 0.1).highest_rate for each in (0.001, 0.004, 0.02)] == [200, 50, None]
    ok, detail = verdict(config, Cost(0.01, 0.0))
    assert not ok
    assert detail.startswith("up to 25 Hz")
