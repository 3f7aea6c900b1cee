"""Check that the drift_stack installed under a prefix has all that the checkout has."""

import os
import sys
from pathlib import Path

import casadi

import drift_model
from drift_model.storage.resources import resource

CHECKOUT = Path(__file__).resolve().parents[1]


def files_in(*patterns: str) -> list[Path]:
    found = (file for pattern in patterns for file in CHECKOUT.glob(f"{pattern}/**/*"))
    relative = (file.relative_to(CHECKOUT) for file in found if file.is_file())
    return [
        file
        for file in relative
        if "__pycache__" not in file.parts and not file.parts[0].endswith(".egg-info")
    ]


def problems(prefix: Path) -> list[str]:
    libraries = Path(drift_model.__file__).resolve().parents[1]
    share = prefix / "share" / "drift_stack"
    expected = [
        prefix / "bin" / "drift",
        prefix / "share" / "ament_index" / "resource_index" / "packages" / "drift_stack",
        share / "package.xml",
        *(share / file for file in files_in("config", "description", "launch")),
        *(resource(*file.parts) for file in files_in("config", "description")),
        *(libraries / file for file in files_in("drift_*")),
    ]
    found = [f"{file} is missing" for file in expected if not file.is_file()]
    if not os.access(prefix / "lib" / "drift_stack" / "drift_controller", os.X_OK):
        found.append("`ros2 run` has no drift_controller")
    if prefix not in libraries.parents:
        found.append(f"drift_model is imported from {libraries}")
    if not casadi.has_nlpsol("ipopt"):
        found.append("CasADi has lost IPOPT")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(problems(Path(sys.argv[1]).resolve())) or 0)
