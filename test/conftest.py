"""Settings for every test, made before numpy or ROS is imported and inherited by subprocesses."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.update(
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    MKL_NUM_THREADS="1",
    MPLBACKEND="Agg",
    # Only these two together keep DDS off the network, and so away from any real car.
    ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    FASTDDS_BUILTIN_TRANSPORTS="SHM",
    RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
)

# A shell starts background jobs with SIGINT ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Likewise under nohup.

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    probe = "pkg-config --exists ignition-physics5-sdf"
    if item.get_closest_marker("gazebo") and subprocess.call(probe, shell=True):
        pytest.skip("no Gazebo physics: apt-get install pkg-config libignition-physics-dev")


@pytest.fixture(scope="session")
def data_dir():
    """The public logs and tracks, which are not ours to ship."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("DRIFT_DATA_DIR") or beside_checkout).resolve()
    if not folder.is_dir():
        pytest.skip(f"no public data in {folder}; set DRIFT_DATA_DIR to its folder")
    return folder
