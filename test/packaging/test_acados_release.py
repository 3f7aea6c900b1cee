import json

import pytest

from drift_control.acados.bundle import acados_directory
from drift_control.acados.release import Release, release_in_use
from drift_model.errors import SetupError

SETTER = "int ocp_nlp_constraints_model_set(ocp_nlp_config *config, ocp_nlp_dims *dims,\n  {});"
HEADER = "include/acados_c/ocp_nlp_interface.h"


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """Only the layout of a built checkout: nothing here is loaded."""
    arguments = "ocp_nlp_in *in, ocp_nlp_out *out, int stage, const char *field, void *value"
    files = {
        HEADER: SETTER.format(arguments),
        "lib/link_libs.json": json.dumps({"openmp": "-fopenmp", "daqp": "-ldaqp", "osqp": ""}),
        "lib/git_commit_hash": "5033648\n",
        "interfaces/acados_template/acados_template/__init__.py": "",
        "bin/t_renderer": "",
        **{f"lib/lib{name}.so": "" for name in ("acados", "blasfeo", "daqp", "hpipm")},
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("DRIFT_ACADOS", str(tmp_path))
    return tmp_path


def test_the_bundle_is_used_unless_our_own_variable_is_set(checkout, monkeypatch):
    monkeypatch.setenv("DRIFT_ACADOS", "")
    monkeypatch.setenv("ACADOS_SOURCE_DIR", str(checkout))
    assert release_in_use() == Release.at(acados_directory())
    assert release_in_use().name == "the bundled 0.2.2"


def test_a_checkout_is_named_and_its_libraries_load_in_order(checkout):
    release = release_in_use()
    assert release == Release.at(checkout)
    assert release.name == "your own build of commit 5033648"
    names = [library.name for library in release.libraries]
    assert names == ["libblasfeo.so", "libhpipm.so", "libdaqp.so", "libacados.so"]


def test_a_rebuilt_acados_does_not_meet_code_that_was_compiled_for_the_last(checkout):
    before = release_in_use().fingerprint
    (checkout / "lib/libacados.so").write_text("rebuilt")
    assert release_in_use().fingerprint != before


@pytest.mark.parametrize("part", ["lib/libacados.so", HEADER, "bin/t_renderer"])
def test_a_checkout_that_is_not_built_says_what_it_lacks(checkout, part):
    (checkout / part).unlink()
    with pytest.raises(SetupError, match=f"DRIFT_ACADOS.*{part}"):
        release_in_use()


def test_a_release_before_0_5_is_refused(checkout):
    arguments = "ocp_nlp_in *in, int stage, const char *field, void *value"
    (checkout / HEADER).write_text(SETTER.format(arguments))
    with pytest.raises(SetupError, match=r"older than 0\.5"):
        release_in_use()
