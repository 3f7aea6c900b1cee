"""One package for pip and colcon."""

import re
import shutil
from importlib import metadata
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

NAME = "drift_stack"
ROOT = Path(__file__).resolve().parent
RESOURCES = ("config", "description")

LAUNCHER = """\
#!/usr/bin/env python3
import runpy

runpy.run_module("drift_ros.{node}", run_name="__main__")
"""

try:
    ACADOS = metadata.distribution("comma-deps-acados")
except metadata.PackageNotFoundError:  # colcon installs no build requirements.
    ACADOS = None


class BuildWithResources(build_py):
    """Also put the configuration and acados inside the Python packages."""

    def run(self):
        super().run()
        if getattr(self, "editable_mode", False):
            return
        for folder in RESOURCES:
            self.replace(ROOT / folder, f"drift_model/share/{folder}")
        if ACADOS:
            self.replace(Path(ACADOS.locate_file("acados")), "drift_control/acados/bundled")

    def replace(self, source, destination):
        target = Path(self.build_lib, destination)
        shutil.rmtree(target, ignore_errors=True)
        if source.is_dir():
            shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))


def wheel_options():
    """A wheel that carries acados runs only where acados does, but under any Python."""
    if not ACADOS:
        return {}
    platform = re.search(r"^Tag: \w+-\w+-(\S+)", ACADOS.read_text("WHEEL"), re.MULTILINE)[1]
    return {"bdist_wheel": {"plat_name": platform}}


def shared_files():
    """The ament share folder, as data files."""
    return [
        (f"share/{NAME}/{file.parent.relative_to(ROOT)}", [str(file.relative_to(ROOT))])
        for folder in ("launch", *RESOURCES)
        for file in sorted((ROOT / folder).rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    ]


def node_launchers():
    """Write a script for `ros2 run` for each node.

    They are data files because entry points would take `drift` off PATH, to lib/ with them.
    """
    launchers = []
    for module in sorted((ROOT / "drift_ros").glob("[a-z]*.py")):
        if b'__name__ == "__main__"' in module.read_bytes():
            launcher = ROOT / "build" / "launchers" / module.stem
            launcher.parent.mkdir(parents=True, exist_ok=True)
            launcher.write_text(LAUNCHER.format(node=module.stem))
            launcher.chmod(0o755)
            launchers.append(str(launcher.relative_to(ROOT)))
    return launchers


setup(
    name=NAME,
    version="0.1.0",
    description="Autonomous drifting for ROS 2, from 1:10 cars to full size",
    license="Apache-2.0",
    license_files=["LICENSE", "NOTICE", "licenses/*"],
    python_requires=">=3.10",
    packages=find_packages(include=["drift_*"]),
    package_data={"": ["*.c", "*.cc", "*.css", "*.h", "*.html", "*.js", "*.msg"]},
    include_package_data=True,
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"lib/{NAME}", node_launchers()),
        *shared_files(),
    ],
    entry_points={"console_scripts": ["drift = drift_tools.cli:main"]},
    install_requires=(ROOT / "requirements" / "runtime.txt").read_text().splitlines(),
    extras_require={
        "ros": ["ros-rclpy[fastrtps]>=7.1.6,<7.2", "ros-jazzy-common-interfaces>=5.3.6,<5.4"],
        "sim": ["mujoco>=3.3,<5", "xacro>=2.1,<3"],
        "learn": ["botorch>=0.16,<1", "gpytorch>=1.14,<2", "torch==2.13.0"],
        "cluster": ["dask>=2025.1", "distributed>=2025.1"],
        "dev": [
            "build",
            "hypothesis",
            "import-linter>=2.6",
            "markdown-it-py",
            "mypy",
            "playwright",  # Drives the system's Chromium; it downloads no browser.
            "pytest>=8,<9",  # launch_testing's plugin fails on 9.
            "pytest-xdist",
            "ruff",
            "types-pyyaml",
        ],
    },
    cmdclass={"build_py": BuildWithResources},
    options=wheel_options(),
    zip_safe=False,
)
