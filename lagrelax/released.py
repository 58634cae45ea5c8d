"""The module paths of earlier releases, which keep working.

Nothing here is imported before a program asks for an old path.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "lagrelax.arrays": "lagrelax.support.arrays",
    "lagrelax.assembly": "lagrelax.lagrangian.assembly",
    "lagrelax.calling": "lagrelax.lagrangian.rounds",
    "lagrelax.checking": "lagrelax.checking.claims",
    "lagrelax.cli.progress": "lagrelax.result.display",
    "lagrelax.cluster": "lagrelax.lagrangian.cluster.blocks",
    "lagrelax.components": "lagrelax.components.kinds",
    "lagrelax.context": "lagrelax.run.environment",
    "lagrelax.describing": "lagrelax.components.descriptions",
    "lagrelax.detection": "lagrelax.reading.detection",
    "lagrelax.feasibility": "lagrelax.problem.feasibility",
    "lagrelax.files": "lagrelax.support.files",
    "lagrelax.gap": "lagrelax.problem.gap",
    "lagrelax.granularity": "lagrelax.run.granularity",
    "lagrelax.hookspecs": "lagrelax.components.hookspecs",
    "lagrelax.hull": "lagrelax.lagrangian.hull",
    "lagrelax.implied_bounds": "lagrelax.problem.implied_bounds",
    "lagrelax.job": "lagrelax.solving.launching",
    "lagrelax.lagrangian": "lagrelax.lagrangian.lagrangian",
    "lagrelax.matrix": "lagrelax.problem.matrix",
    "lagrelax.method": "lagrelax.run.method",
    "lagrelax.monitor": "lagrelax.run.monitor",
    "lagrelax.names": "lagrelax.problem.names",
    "lagrelax.options": "lagrelax.components.options",
    "lagrelax.oracle": "lagrelax.problem.oracle",
    "lagrelax.outcome": "lagrelax.solving.reporting",
    "lagrelax.plotting": "lagrelax.result.plotting",
    "lagrelax.point": "lagrelax.problem.point",
    "lagrelax.primal": "lagrelax.components.primal_steps",
    "lagrelax.problem": "lagrelax.problem.problem",
    "lagrelax.reading": "lagrelax.reading.format_choice",
    "lagrelax.reformulation": "lagrelax.components.reformulation",
    "lagrelax.registering": "lagrelax.components.loose_plugins",
    "lagrelax.registry": "lagrelax.components.registry",
    "lagrelax.report": "lagrelax.checking.report",
    "lagrelax.result": "lagrelax.result.result",
    "lagrelax.resuming": "lagrelax.solving.resuming",
    "lagrelax.rounding": "lagrelax.lagrangian.rounding",
    "lagrelax.row_choice": "lagrelax.reading.row_choice",
    "lagrelax.run": "lagrelax.run.run",
    "lagrelax.settings": "lagrelax.run.settings",
    "lagrelax.solving": "lagrelax.solving.pipeline",
    "lagrelax.source": "lagrelax.support.source",
    "lagrelax.splitting": "lagrelax.problem.splitting",
    "lagrelax.stages": "lagrelax.solving.reformulated",
    "lagrelax.stalling": "lagrelax.run.stalling",
    "lagrelax.subproblem": "lagrelax.lagrangian.subproblem",
    "lagrelax.verifying": "lagrelax.run.candidates",
    "lagrelax_plugins.drivers.ascent": "lagrelax_plugins.ascent.stepping",
    "lagrelax_plugins.drivers.certificates": "lagrelax_plugins.ascent.certificates",
    "lagrelax_plugins.drivers.interior_point": "lagrelax_plugins.master.interior_point",
    "lagrelax_plugins.drivers.lp_start": "lagrelax_plugins.ascent.lp_start",
    "lagrelax_plugins.drivers.pool": "lagrelax_plugins.master.mixture",
    "lagrelax_plugins.drivers.portfolio": "lagrelax_plugins.search.schedule",
    "lagrelax_plugins.drivers.scaling": "lagrelax_plugins.ascent.scaling",
    "lagrelax_plugins.drivers.simplex.whole": "lagrelax_plugins.master.whole_program",
}


def keep_old_paths() -> None:
    """Call it once the core's folders are imported."""
    sys.meta_path.insert(0, _Aliases())
    folders = {old for old in MOVED if _is_folder(old)}
    for package in ("lagrelax", *folders):
        setattr(sys.modules[package], "__getattr__", partial(_old_attribute, package))  # noqa: B010


def _is_folder(old: str) -> bool:
    """Such a path now names the folder that holds its module."""
    return MOVED[old].startswith(f"{old}.")


def _old_attribute(package: str, name: str) -> Any:
    if f"{package}.{name}" in MOVED:
        return importlib.import_module(f"{package}.{name}")
    if package in MOVED:
        members = vars(importlib.import_module(MOVED[package]))
        if name == "__all__":
            return [each for each in members if not each.startswith("_")]
        if name in members and not name.startswith("__"):
            return members[name]
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


class _Aliases:
    """Importing an old path gives the very module that it has become."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in MOVED and not _is_folder(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
