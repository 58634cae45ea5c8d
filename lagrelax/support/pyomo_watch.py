"""Loads our entry point for Pyomo once Pyomo is imported. Only its command does so by itself."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_WATCHED = "pyomo.environ"


def watch_for_pyomo() -> None:
    if _WATCHED in sys.modules:
        _load_entry_point()
    else:
        sys.meta_path.insert(0, _Watch())


class _Watch:
    def find_spec(self, name: str, path: Any, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _WATCHED else None
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_load(module: ModuleType) -> None:
                execute(module)
                _load_entry_point()

            spec.loader.exec_module = execute_and_load  # type: ignore[method-assign]
        return spec


def _load_entry_point() -> None:
    from importlib.metadata import entry_points

    for each in entry_points(group="pyomo.command", name="lagrelax"):
        each.load()
