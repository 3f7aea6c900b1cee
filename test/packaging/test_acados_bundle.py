import shutil

import pytest

from drift_control.acados import bundle
from drift_model.errors import SetupError


@pytest.fixture
def real_acados():
    return bundle.acados_directory()


@pytest.fixture
def new_machine(real_acados, tmp_path, monkeypatch):
    """No acados anywhere, and a pip that is offline."""
    monkeypatch.setattr(bundle, "_BUNDLED", tmp_path / "bundled")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    return tmp_path


@pytest.fixture
def download(real_acados, new_machine, monkeypatch):
    """Stands in for the network with the acados that this machine already has."""
    calls = []

    def copy(scratch):
        calls.append(scratch)
        return shutil.copytree(real_acados, scratch / "acados")

    monkeypatch.setattr(bundle, "_download", copy)
    return calls


def test_another_cache_or_an_upstream_acados_changes_nothing(real_acados, tmp_path, monkeypatch):
    for variable in ("DRIFT_CACHE_DIR", "XDG_CACHE_HOME", "ACADOS_SOURCE_DIR"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert bundle.acados_directory() == real_acados


def test_missing_acados_names_the_fix(new_machine):
    with pytest.raises(SetupError, match=r"-m drift_control\.acados\.bundle"):
        bundle.acados_directory()


def test_fetching_offline_says_why_and_leaves_nothing(new_machine):
    with pytest.raises(SetupError, match="needs a network"):
        bundle.fetch()
    assert not list((new_machine / "data" / "drift_stack").iterdir())


def test_an_unwritable_folder_names_the_variable(new_machine):
    (new_machine / "data").write_text("a file")
    with pytest.raises(SetupError, match="XDG_DATA_HOME"):
        bundle.fetch()


def test_fetching_twice_downloads_once(download):
    assert bundle.fetch() == bundle.fetch() == bundle.acados_directory()
    assert len(download) == 1


def test_a_damaged_copy_is_replaced(download):
    folder = bundle.fetch()
    (folder / "install/lib/libhpipm.so").unlink()
    assert (bundle.fetch() / "install/lib/libhpipm.so").is_file()
    assert list(folder.parent.iterdir()) == [folder]


def test_the_wheels_copy_comes_first(real_acados, new_machine, download):
    bundle.fetch()
    (new_machine / "bundled").symlink_to(real_acados)
    assert bundle.acados_directory() == new_machine / "bundled"
