"""Facts that pip, colcon and make each need in a file of their own."""

import ast
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path
from xml.etree import ElementTree

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from drift_control.acados import bundle

ROOT = Path(__file__).resolve().parents[2]
COME_WITH_OTHERS = {"acados_template", "linear_operator", "pydantic_core"}
MANIFEST = ElementTree.parse(ROOT / "package.xml")
SETUP = next(
    {keyword.arg: keyword.value for keyword in node.keywords}
    for node in ast.walk(ast.parse((ROOT / "setup.py").read_text()))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "setup"
)


def listed(name):
    lines = (ROOT / "requirements" / name).read_text().splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


def declared():
    extras = ast.literal_eval(SETUP["extras_require"])
    extras.pop("dev")
    return listed("runtime.txt") + [Requirement(r) for extra in extras.values() for r in extra]


def imported():
    names = set()
    for file in ROOT.glob("drift_*/**/*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    tops = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    return {name for name in tops if not name.startswith("drift_")}


def test_pip_and_ros_see_one_version():
    assert MANIFEST.findtext("version") == ast.literal_eval(SETUP["version"])


def test_wheel_and_checkout_get_one_acados():
    assert f'"{bundle.REQUIREMENT}"' in (ROOT / "pyproject.toml").read_text()


def test_every_requirement_is_pinned_within_its_range():
    pins = listed("pins.txt")
    for wanted in declared() + listed("messages.txt") + listed("colcon.txt"):
        name = canonicalize_name(wanted.name)
        versions = [re.sub("^==", "", str(pin.specifier)) for pin in pins if pin.name == name]
        assert versions, f"{name} has no pin; run make pins"
        assert all(version in wanted.specifier for version in versions), name


def test_every_import_is_a_declared_dependency():
    from_pip = {canonicalize_name(requirement.name) for requirement in declared()}
    from_ros = {element.text for element in MANIFEST.iter("exec_depend")} | {"vesc_msgs"}
    providers = packages_distributions()
    undeclared = [
        module
        for module in imported() - from_ros - COME_WITH_OTHERS
        if from_pip.isdisjoint(map(canonicalize_name, [module, *providers.get(module, [])]))
    ]
    assert undeclared == [], "add them to requirements/runtime.txt, an extra or package.xml"
