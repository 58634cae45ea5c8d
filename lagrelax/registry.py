"""Finds the installed plugins and looks their components up by name."""

from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar

import pluggy

from lagrelax import hookspecs
from lagrelax.arrays import BoolArray
from lagrelax.components import Component, Pricer
from lagrelax.errors import InputError, PluginError, unknown_name
from lagrelax.matrix import Matrix
from lagrelax.options import OptionValues
from lagrelax.problem import Problem
from lagrelax.source import Source

_Kind = TypeVar("_Kind", bound=Component)


@dataclass(frozen=True)
class Entry:
    component: type[Component]
    package: str


class Registry:
    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("lagrelax")
        self._manager.add_hookspecs(hookspecs)
        self.entries: list[Entry] = []

    def register(self, plugin: object, package: str) -> None:
        self._manager.register(plugin)
        for kind, hook in hookspecs.HOOK_OF_KIND.items():
            for implementation in getattr(self._manager.hook, hook).get_hookimpls():
                if implementation.plugin is not plugin:
                    continue
                for component in implementation.function():
                    if not (isinstance(component, type) and issubclass(component, kind)):
                        raise PluginError(
                            f"{hook} of {package} gave {component!r}, "
                            f"but must give subclasses of {kind.__name__}"
                        )
                    self.entries.append(Entry(component, package))

    def classes(self, kind: type[Any]) -> list[type[Any]]:
        return [entry.component for entry in self.entries if issubclass(entry.component, kind)]

    def find(self, kind: type[Any], name: str) -> type[Any]:
        for component in self.classes(kind):
            if component.name == name:
                return component
        raise unknown_name(kind.kind, name, (component.name for component in self.classes(kind)))

    def create(self, kind: type[_Kind] | type[Any], choice: object, options: OptionValues) -> _Kind:
        """A component with the user's options, from its name, its class or an instance."""
        component: Any = self.find(kind, choice) if isinstance(choice, str) else choice
        created: _Kind
        if isinstance(component, kind):
            created = replace(component, **options.of(component.name, type(component)))
        elif isinstance(component, type) and issubclass(component, kind):
            created = component(**options.of(component.name, component))
        else:
            raise InputError(f"the {kind.kind} must be a name or a {kind.__name__}, not {choice!r}")
        return created

    def pricer(self, matrix: Matrix, threads: int) -> Pricer | None:
        pricer: Pricer | None = self._manager.hook.lagrelax_pricer(matrix=matrix, threads=threads)
        return pricer

    def row_classes(self, problem: Problem) -> dict[str, BoolArray]:
        answers = self._manager.hook.lagrelax_row_classes(problem=problem)
        return {name: rows for classes in answers for name, rows in classes.items()}

    def relaxed_rows(self, source: Source, problem: Problem) -> BoolArray:
        rows: BoolArray | None = self._manager.hook.lagrelax_relaxed_rows(
            source=source, problem=problem
        )
        if rows is None:
            raise source.error("no installed plugin reads this block file")
        return rows


@cache
def installed() -> Registry:
    """The plugins of the ``lagrelax`` entry-point group."""
    registry = Registry()
    for point in sorted(entry_points(group="lagrelax"), key=lambda point: point.value):
        registry.register(point.load(), point.dist.name if point.dist else point.module)
    return registry
