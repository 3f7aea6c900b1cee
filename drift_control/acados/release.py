"""Which acados is in use, and all that differs between its releases.

The bundled 0.2.2 is the default. `DRIFT_ACADOS` names a checkout of 0.5 or later, built in place.
Releases carry no number that a program can read, so each difference is found by looking for it.
The differences in C are in `release.h`.
"""

import importlib
import inspect
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from drift_control.acados.bundle import LIBRARIES, RELEASE, acados_directory
from drift_model.errors import SetupError

VARIABLE = "DRIFT_ACADOS"

_UPSTREAM_PYTHON = "interfaces/acados_template"
_UPSTREAM_PARTS = (
    "lib/libacados.so",
    "lib/link_libs.json",
    "include/acados_c/ocp_nlp_interface.h",
    f"{_UPSTREAM_PYTHON}/acados_template/__init__.py",
)
_SINCE_0_5 = "ocp_nlp_in *in, ocp_nlp_out *out, int stage, const char *field, void *value"


@dataclass(frozen=True)
class Release:
    folder: Path
    bundled: bool

    @classmethod
    def at(cls, folder: Path) -> "Release":
        return cls(folder, bundled=not (folder / _UPSTREAM_PYTHON).is_dir())

    @property
    def name(self) -> str:
        if self.bundled:
            return f"the bundled {RELEASE.partition('.post')[0]}"
        commit = self.folder / "lib" / "git_commit_hash"
        known = commit.read_text("utf-8").strip() if commit.is_file() else "unknown"
        return "your own build" + ("" if known == "unknown" else f" of commit {known}")

    @property
    def prefix(self) -> Path:
        """The folder that holds `lib` and `include`."""
        return self.folder / "install" if self.bundled else self.folder

    @property
    def libraries(self) -> list[Path]:
        """In the order in which they must be loaded, since they have no RPATH."""
        folder = self.prefix / "lib"
        if self.bundled:
            return [folder / name for name in LIBRARIES]
        flags = json.loads((folder / "link_libs.json").read_text("utf-8")).values()
        solvers = [flag.removeprefix("-l") for flag in " ".join(flags).split()]
        paths = [folder / f"lib{name}.so" for name in ("blasfeo", "hpipm", *solvers, "acados")]
        return [path for path in paths if path.is_file()]  # The rest are the system's.

    @property
    def renderer(self) -> Path:
        return self.prefix / "bin" / "t_renderer"

    @property
    def fingerprint(self) -> str:
        """Changes when acados is rebuilt, since our code is compiled against its structures."""
        library = (self.prefix / "lib" / "libacados.so").stat()
        rebuilt = "" if self.bundled else f" {self.folder} {library.st_mtime_ns}"
        return f"{library.st_size}{rebuilt}"

    def compiler_flags(self, code: Path) -> list[str]:
        """For the solver that was generated in `code`."""
        include = self.prefix / "include"
        headers = (code, include, include / "blasfeo/include", include / "hpipm/include")
        flags = [*(f"-I{path}" for path in headers), f"-L{self.prefix}/lib", "-lacados"]
        if "reset_numerical_values" in (code / "acados_solver_ocp.h").read_text("utf-8"):
            flags.append("-DRESET_HAS_FOUR_FLAGS")
        return flags

    def import_template(self) -> ModuleType:
        """Only for a process of its own: this changes the environment and the import path."""
        python = self.folder if self.bundled else self.folder / _UPSTREAM_PYTHON
        os.environ["ACADOS_SOURCE_DIR"] = str(self.prefix)
        os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(python / "acados_template")
        os.environ["TERA_PATH"] = renderer = str(self.renderer)
        sys.path.insert(0, str(python))
        template = importlib.import_module("acados_template")
        # Later releases may replace their renderer from the network, which a car may not have.
        template.utils.get_tera = lambda *_, **__: renderer
        return template

    def generate(self, template: ModuleType, ocp: Any, stages: int, code: str) -> None:
        """Write the C of an `AcadosOcp` that was filled in as 0.2.2 expects."""
        if self.bundled:
            ocp.dims.N = stages
        else:
            ocp.solver_options.N_horizon = stages
            ocp.name = ocp.model.name
            _constrain_first_stage(ocp)
        getattr(ocp, "code_gen_options", ocp).code_export_directory = code
        generate = template.AcadosOcpSolver.generate
        if "json_file" in inspect.signature(generate).parameters:
            generate(ocp, json_file="ocp.json")
        else:
            generate(ocp)


def _constrain_first_stage(ocp: Any) -> None:
    """In 0.2.2 the constraints of the later stages hold at the first as well."""
    bounds = ocp.constraints
    if not len(bounds.lh):
        return
    ocp.model.con_h_expr_0 = ocp.model.con_h_expr
    bounds.lh_0 = bounds.lh
    bounds.uh_0 = bounds.uh
    if soft := len(bounds.idxsh):
        bounds.idxsh_0 = bounds.idxsh
        cost = ocp.cost
        cost.zl_0 = cost.zu_0 = cost.Zl_0 = cost.Zu_0 = cost.zl[-soft:]


def release_in_use() -> Release:
    """The one that `DRIFT_ACADOS` names, or else the bundled one."""
    chosen = os.environ.get(VARIABLE)
    if not chosen:
        return Release(acados_directory(), bundled=True)
    folder = Path(chosen).expanduser().resolve()
    if missing := [part for part in _UPSTREAM_PARTS if not (folder / part).is_file()]:
        raise SetupError(
            f"{VARIABLE}: {folder} has no {missing[0]}; name a checkout of acados in which "
            "`make install` has built shared libraries"
        )
    header = (folder / "include/acados_c/ocp_nlp_interface.h").read_text("utf-8", "replace")
    if _SINCE_0_5 not in " ".join(header.split()):
        raise SetupError(f"{VARIABLE}: the acados in {folder} is older than 0.5")
    release = Release(folder, bundled=False)
    if not release.renderer.is_file():  # The bundled one cannot read later templates.
        raise SetupError(
            f"{VARIABLE}: {release.renderer} is missing; acados fetches it when you first run one "
            "of its Python examples"
        )
    return release
