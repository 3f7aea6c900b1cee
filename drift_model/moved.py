"""The paths that modules had in earlier releases, and the import hook that keeps them working."""

import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType

# Each old path, and the module that it has become. If it was split, all the modules that have its
# names, which may include itself. A package that is gone has none.
MOVED: dict[str, str | tuple[str, ...]] = {
    "benchmarks.circuits": "drift_tools.bench.circuits",
    "benchmarks.clothoid": "drift_tools.bench.clothoid",
    "benchmarks.common": "drift_tools.bench.common",
    "benchmarks.f1tenth_topics": "drift_tools.bench.f1tenth_topics",
    "benchmarks.faults": "drift_ros.bench.faults",
    "benchmarks.identification": "drift_tools.bench.identification",
    "benchmarks.learning": "drift_tools.bench.learning",
    "benchmarks.manoeuvres": "drift_tools.bench.manoeuvres",
    "benchmarks.racecar": "drift_tools.bench.racecar",
    "benchmarks.replay": "drift_tools.bench.replay",
    "benchmarks.ros_realtime": "drift_tools.bench.ros_realtime",
    "benchmarks.taught": "drift_tools.bench.taught",
    "benchmarks.tuning": "drift_tools.bench.tuning",
    "benchmarks.wet_patch": "drift_tools.bench.wet_patch",
    "drift_app.__main__": "drift_tools.__main__",
    "drift_app.assembly": ("drift_app.assembly", "drift_app.scene"),
    "drift_app.bench": (),
    "drift_app.bench.methods": "drift_tools.bench.methods",
    "drift_app.bench.nlp_solver": "drift_tools.bench.nlp_solver",
    "drift_app.bench.robustness": "drift_tools.bench.robustness",
    "drift_app.bench.speed": "drift_tools.bench.speed",
    "drift_app.cli": "drift_tools.cli",
    "drift_app.commands": (),
    "drift_app.commands._shared": "drift_tools.common.options",
    "drift_app.commands.bench": "drift_tools.bench.command",
    "drift_app.commands.doctor": "drift_tools.doctor.command",
    "drift_app.commands.equilibria": "drift_tools.equilibria.command",
    "drift_app.commands.identify": "drift_tools.identify.command",
    "drift_app.commands.learn": "drift_tools.learn.command",
    "drift_app.commands.list": "drift_tools.list.command",
    "drift_app.commands.plan": "drift_tools.plan.command",
    "drift_app.commands.replay": "drift_tools.replay.command",
    "drift_app.commands.run": "drift_tools.run.command",
    "drift_app.commands.teach": "drift_tools.teach.command",
    "drift_app.commands.tune": "drift_tools.tune.command",
    "drift_app.doctor": "drift_tools.doctor.checks",
    "drift_app.equilibria": "drift_tools.equilibria.report",
    "drift_app.f1tenth.check": "drift_io.f1tenth.check",
    "drift_app.f1tenth.inputs": "drift_io.f1tenth.inputs",
    "drift_app.f1tenth.vesc": ("drift_io.f1tenth.vesc", "drift_app.f1tenth.calibration"),
    "drift_app.identification": (),
    "drift_app.identification.gather": "drift_tools.identify.gather",
    "drift_app.identification.rehearsal": "drift_tools.identify.rehearsal",
    "drift_app.identification.report": "drift_tools.identify.report",
    "drift_app.identification.run": "drift_tools.identify.run",
    "drift_app.learning": (),
    "drift_app.learning.extra": "drift_tools.common.extra",
    "drift_app.learning.recorded": "drift_tools.common.recorded",
    "drift_app.learning.report": "drift_tools.learn.report",
    "drift_app.learning.rounds": "drift_tools.learn.rounds",
    "drift_app.learning.samples": "drift_tools.learn.samples",
    "drift_app.logs": (),
    "drift_app.logs.bag": "drift_io.logs.bag",
    "drift_app.logs.calibration": "drift_io.logs.calibration",
    "drift_app.logs.configuration": "drift_tools.common.log_configuration",
    "drift_app.logs.csv_log": "drift_io.logs.csv_log",
    "drift_app.logs.foreign_bag": "drift_io.logs.foreign_bag",
    "drift_app.logs.imu": "drift_io.logs.imu",
    "drift_app.logs.log": "drift_io.logs.log",
    "drift_app.logs.messages": "drift_io.logs.messages",
    "drift_app.logs.own_bag": "drift_io.logs.own_bag",
    "drift_app.logs.reader": "drift_io.logs.reader",
    "drift_app.logs.settings": "drift_io.logs.settings",
    "drift_app.logs.signals": "drift_io.logs.signals",
    "drift_app.logs.storage": "drift_io.logs.storage",
    "drift_app.logs.topics": "drift_io.logs.topics",
    "drift_app.logs.writer": "drift_io.logs.writer",
    "drift_app.methods.almpc": ("drift_control.almpc.controller", "drift_app.methods.layered_mpc"),
    "drift_app.methods.car_settings": "drift_io.f1tenth.settings",
    "drift_app.methods.goals": ("drift_app.judges.goals", "drift_app.methods.goal_planners"),
    "drift_app.methods.learning_settings": (
        "drift_control.almpc.settings",
        "drift_control.two_layer.settings",
        "drift_app.tool_settings",
        "drift_estimation.residual.settings",
    ),
    "drift_app.methods.log_settings": (
        "drift_estimation.identification.settings",
        "drift_app.tool_settings",
    ),
    "drift_app.methods.manoeuvre_settings": "drift_planning.manoeuvre.settings",
    "drift_app.methods.paper_nmpc_settings": (
        "drift_control.fused_nmpc.settings",
        "drift_control.spatial_nmpc.settings",
        "drift_planning.goal_settings",
    ),
    "drift_app.methods.taught_settings": "drift_control.taught.settings",
    "drift_app.methods.two_layer": (
        "drift_control.two_layer.controller",
        "drift_app.methods.layered_mpc",
    ),
    "drift_app.planning": "drift_tools.plan.report",
    "drift_app.replay": (),
    "drift_app.replay.comparison": "drift_tools.replay.comparison",
    "drift_app.replay.periods": "drift_tools.replay.periods",
    "drift_app.replay.playing": "drift_tools.replay.playing",
    "drift_app.replay.report": "drift_tools.replay.report",
    "drift_app.replay.run": "drift_tools.replay.run",
    "drift_app.replay.session": "drift_tools.replay.session",
    "drift_app.replay.tuning": "drift_tools.replay.tuning",
    "drift_app.sweep": "drift_tools.common.sweep",
    "drift_app.tasks": ("drift_app.judges.path", "drift_app.judges.task"),
    "drift_app.teaching": (),
    "drift_app.teaching.instrumented": "drift_tools.teach.instrumented",
    "drift_app.teaching.logs": "drift_tools.teach.logs",
    "drift_app.teaching.report": "drift_tools.teach.report",
    "drift_app.teaching.session": "drift_tools.teach.session",
    "drift_app.teaching.simulated": "drift_app.methods.simulated_teaching",
    "drift_app.teaching.store": "drift_estimation.networks_file",
    "drift_app.teaching.task": "drift_app.judges.taught",
    "drift_app.topics": (),
    "drift_app.topics.cdr": "drift_io.topics.cdr",
    "drift_app.topics.display": "drift_io.topics.display",
    "drift_app.topics.gazebo": "drift_io.topics.gazebo",
    "drift_app.topics.sensors": "drift_io.topics.sensors",
    "drift_app.topics.stages": "drift_io.topics.stages",
    "drift_app.topics.supervision": "drift_io.topics.supervision",
    "drift_app.topics.topic": "drift_io.topics.topic",
    "drift_app.tuning": (),
    "drift_app.tuning.cost": "drift_tools.tune.cost",
    "drift_app.tuning.on_car": "drift_tools.tune.on_car",
    "drift_app.tuning.proposals": "drift_tools.tune.proposals",
    "drift_app.tuning.report": "drift_tools.tune.report",
    "drift_app.tuning.search": "drift_tools.tune.search",
    "drift_app.tuning.settings": "drift_app.tool_settings",
    "drift_app.tuning.space": "drift_tools.tune.space",
    "drift_app.tuning.study": "drift_tools.tune.study",
    "drift_control.bridge": "drift_control.safety.bridge",
    "drift_control.bridge_settings": "drift_control.safety.settings",
    "drift_control.geofence": "drift_control.safety.geofence",
    "drift_control.holding": (),
    "drift_control.holding.controller": "drift_control.two_layer.lower_layer",
    "drift_control.holding.limits": "drift_control.two_layer.limits",
    "drift_control.holding.model": "drift_control.two_layer.model",
    "drift_control.holding.settings": "drift_control.two_layer.settings",
    "drift_control.holding.wheel_loop": "drift_control.two_layer.wheel_loop",
    "drift_control.limits": "drift_control.safety.limits",
    "drift_control.reckoning": "drift_control.safety.reckoning",
    "drift_control.recovery": "drift_control.safety.recovery",
    "drift_control.supervisor": "drift_control.safety.supervisor",
    "drift_planning.curvature_laws": "drift_control.two_layer.curvature_laws",
}


def _homes(old: str) -> tuple[str, ...]:
    homes = MOVED[old]
    return (homes,) if isinstance(homes, str) else homes


class _GoneModule(importlib.abc.Loader):
    """Loads an old path at which there is no longer a file."""

    def exec_module(self, module: ModuleType) -> None:
        homes = [importlib.import_module(home) for home in _homes(module.__name__)]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]  # The import statement returns this instead.
            return
        for home in reversed(homes):
            names = {name: value for name, value in vars(home).items() if not name.startswith("__")}
            vars(module).update(names)

    def get_code(self, old: str) -> CodeType:
        """What `python -m` runs."""
        call = f"run_module({_homes(old)[0]!r}, run_name='__main__', alter_sys=True)"
        return compile(f"from runpy import run_module; {call}", old, "exec")


class _SplitModule(SourceFileLoader):
    """Loads a module that is still there, and finds the names that have left it on request."""

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> object:
            for home in _homes(self.name):
                if home != self.name and not name.startswith("__"):
                    names = vars(importlib.import_module(home))
                    if name in names:
                        return names[name]
            raise AttributeError(f"module {self.name!r} has no attribute {name!r}")

        super().exec_module(module)
        vars(module)["__getattr__"] = find


class _Finder(importlib.abc.MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        if name not in _homes(name):
            return ModuleSpec(name, _GoneModule(), is_package=not _homes(name))
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _SplitModule(name, spec.origin)
        return spec


_FINDER = _Finder()


def keep_old_paths() -> None:
    """Called by the `__init__` of each package that has a path in the table."""
    if _FINDER not in sys.meta_path:
        # First, since an upgraded checkout keeps its old folders for their __pycache__.
        sys.meta_path.insert(0, _FINDER)
