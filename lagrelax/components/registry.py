"""Finds the installed plugins and looks their components up by name."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pluggy

from lagrelax.components import hookspecs
from lagrelax.components.hook_answers import Offer, answers_in, kind_of, offers_of, resolve
from lagrelax.components.kinds import Component, OracleFactory, Pricer
from lagrelax.components.options import OptionValues, specs_of
from lagrelax.errors import InputError, LagrelaxError, PluginError, unknown_name
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.problem import Problem
from lagrelax.result.conflict import Conflict
from lagrelax.result.subject import Link
from lagrelax.support.arrays import BoolArray, IndexArray
from lagrelax.support.source import Source

_Kind = TypeVar("_Kind", bound=Component)

SHIPPED = "lagrelax"
NO_THIRD_PARTY = "LAGRELAX_NO_THIRD_PARTY"

# Each run creates every oracle factory, so a class is examined only once.
_VALID: set[type[Any]] = set()


@dataclass(frozen=True)
class Entry:
    component: type[Component]
    package: str


@dataclass(frozen=True)
class Broken:
    name: str
    package: str
    cause: str

    def __str__(self) -> str:
        return f"the plugin {self.name!r} of {self.package} failed to load: {self.cause}"


class Registry:
    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("lagrelax")
        self._manager.add_hookspecs(hookspecs)
        self._offers: list[Offer] = []
        self.entries: list[Entry] = []
        self.broken: list[Broken] = []

    def register(self, plugin: object, package: str) -> int:
        """Take all of a plugin's hooks or, if one is faulty, none. Returns how many it has."""
        if not self._manager.is_registered(plugin):
            try:
                self._manager.register(plugin, name=f"{package} {id(plugin)}")
                self._manager.check_pending()
                self._take(offers_of(self._manager, plugin, package), package)
            except BaseException:
                if self._manager.is_registered(plugin):
                    self._manager.unregister(plugin)
                raise
        return len(self._manager.get_hookcallers(plugin) or ())

    def add(self, components: Iterable[Any], package: str) -> None:
        offered = {each for offer in self._offers for each in offer.components}
        new = [each for each in components if each not in offered]
        self._take([Offer(kind_of(each), (each,), package) for each in new], package)

    def _take(self, new: Iterable[Offer], package: str) -> None:
        offers = [*self._offers, *new]
        owners = {each: offer.package for offer in reversed(offers) for each in offer.components}
        # What no offer holds is a wrapper's own, and may be a new class each time.
        earlier = {(e.component.kind, e.component.name): e.package for e in self.entries}
        known = {entry.component for entry in self.entries}
        entries = []
        for component in resolve(offers):
            if component not in known:
                _validated(component)
            owner = owners.get(component) or earlier.get((component.kind, component.name), package)
            entries.append(Entry(component, owner))
        self._offers, self.entries = offers, entries

    def classes(self, kind: type[Any]) -> list[type[Any]]:
        return [entry.component for entry in self.entries if kind in entry.component.__mro__]

    def clash(self, entry: Entry) -> str | None:
        """What is wrong if another component of its kind has its name."""
        own = entry.component
        same = [
            e for e in self.entries if (e.component.kind, e.component.name) == (own.kind, own.name)
        ]
        if len(same) == 1:
            return None
        packages = " and ".join(each.package for each in same)
        return f"the {own.kind} {own.name!r} comes from both {packages}; remove or rename one"

    def find(self, kind: type[Any], name: str) -> type[Any]:
        for entry in self.entries:
            if entry.component.name == name and issubclass(entry.component, kind):
                if clash := self.clash(entry):
                    raise PluginError(clash)
                return entry.component
        for broken in self.broken:
            if _plain(name) in (_plain(broken.name), _plain(broken.package)):
                raise PluginError(str(broken))
        error = unknown_name(kind.kind, name, (component.name for component in self.classes(kind)))
        raise InputError("; ".join(map(str, (error, *self.broken))))

    def create(self, kind: type[_Kind] | type[Any], choice: object, options: OptionValues) -> _Kind:
        """A component with the user's options, from its name, its class or an instance."""
        component: Any = self.find(kind, choice) if isinstance(choice, str) else choice
        created: _Kind
        if isinstance(component, kind):
            _validated(type(component))
            changes = options.of(component.name, type(component))
            created = replace(component, **changes) if changes else component
        elif isinstance(component, type) and issubclass(component, kind):
            created = _validated(component)(**options.of(component.name, component))
        else:
            raise InputError(f"the {kind.kind} must be a name or a {kind.__name__}, not {choice!r}")
        return created

    def pricer(self, matrix: Matrix, threads: int) -> Pricer | None:
        pricer: Pricer | None = self._call("lagrelax_pricer", matrix=matrix, threads=threads)
        if pricer is not None and not all(
            hasattr(pricer, m) for m in ("reduced_costs", "activity")
        ):
            raise PluginError(f"lagrelax_pricer gave {pricer!r}, but must give a Pricer or None")
        return pricer

    def row_classes(self, problem: Problem, *, thorough: bool = False) -> dict[str, BoolArray]:
        """Where two plugins use one name, the one that pluggy calls first has it."""
        hook = "lagrelax_row_classes"
        classes: dict[str, BoolArray] = {}
        for answer in answers_in(hook, self._call(hook, problem=problem, thorough=thorough)):
            if not isinstance(answer, Mapping):
                raise PluginError(f"{hook} gave a {type(answer).__name__}, but must give a mapping")
            for name, rows in answer.items():
                classes.setdefault(name, _row_mask(f"the class {name!r} of {hook}", rows, problem))
        return classes

    def splits(self, problem: Problem, classes: Mapping[str, BoolArray]) -> list[tuple[str, ...]]:
        hook = "lagrelax_splits"
        choices = []
        for answer in answers_in(hook, self._call(hook, problem=problem, classes=classes)):
            try:
                choices += [tuple(choice) for choice in answer]
            except TypeError:
                raise PluginError(f"{hook} must give sequences of the classes' names") from None
        for choice in choices:
            if not choice or not all(isinstance(each, str) and each in classes for each in choice):
                raise PluginError(f"{hook} gave {choice!r}, but must name some of the classes")
        return choices

    def block_file(self, problem: Problem, name: str) -> str:
        text = self._call("lagrelax_block_file", problem=problem, name=name)
        if text is None:
            raise InputError(f"{name}: no installed plugin writes this block file")
        if not isinstance(text, str):
            raise PluginError(f"lagrelax_block_file gave a {type(text).__name__}, not text")
        return text

    def oracle_factories(self, options: OptionValues) -> list[OracleFactory]:
        """By falling priority."""
        classes = sorted(self.classes(OracleFactory), key=lambda factory: -factory.priority)
        return [self.create(OracleFactory, factory, options) for factory in classes]

    def relaxed_rows(self, source: Source, problem: Problem) -> BoolArray:
        rows = self._call("lagrelax_relaxed_rows", source=source, problem=problem)
        if rows is None:
            raise source.error("no installed plugin reads this block file")
        return _row_mask("the answer of lagrelax_relaxed_rows", rows, problem)

    def linked_blocks(self, problem: Problem, source: Source | None) -> IndexArray | None:
        hook, count = "lagrelax_linked_blocks", problem.matrix.shape[0]
        if (answer := self._call(hook, problem=problem, source=source)) is None:
            return None
        labels = np.asarray(answer)
        if labels.shape != (count,) or labels.dtype.kind not in "iu":
            raise PluginError(f"{hook} must give a whole number for each of the {count:,} rows")
        return labels.astype(np.int64)

    def model(self, model: object, constraints: list[object]) -> tuple[Problem, list[str]] | None:
        answer = self._call("lagrelax_model", model=model, constraints=constraints)
        if answer is None:
            return None
        if not (isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[0], Problem)):
            raise PluginError("lagrelax_model must give a Problem and a list of names of rows")
        return answer[0], list(map(str, answer[1]))

    def link(self, model: object) -> Link | None:
        link: Link | None = self._call("lagrelax_link", model=model)
        return link

    def conflict(self, **arguments: object) -> Conflict | None:
        if not isinstance(answer := self._call("lagrelax_conflict", **arguments), Conflict | None):
            raise PluginError("lagrelax_conflict must give a Conflict")
        return answer

    def _call(self, hook: str, **arguments: object) -> Any:
        try:
            return getattr(self._manager.hook, hook)(**arguments)
        except (LagrelaxError, MemoryError):
            raise
        except Exception as error:
            raise PluginError(f"a plugin's {hook} raised {describe(error)}") from error


def _row_mask(what: str, rows: Any, problem: Problem) -> BoolArray:
    mask, count = np.asarray(rows), problem.matrix.shape[0]
    if mask.shape != (count,) or not (mask.dtype == bool or np.isin(mask, (0, 1)).all()):
        raise PluginError(f"{what} must hold a Boolean for each of the {count:,} rows")
    return mask.astype(bool, copy=False)


def those_that(components: Iterable[_Kind], fit: Callable[[_Kind], bool]) -> Iterator[_Kind]:
    """The components that fit. Nobody asked for one that fails here, so it is passed over."""
    for component in components:
        try:
            fits = fit(component)
        except MemoryError:
            raise
        except Exception as error:
            fits, who = False, f"the {component.kind} {component.name!r}"
            warnings.warn(f"{who} was passed over, as it raised {describe(error)}", stacklevel=2)
        if fits:
            yield component


def describe(error: BaseException) -> str:
    text = str(error) if isinstance(error, LagrelaxError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())


def _validated(component: type[Any]) -> type[Any]:
    if component in _VALID:
        return component
    title = component.__name__
    if not isinstance(getattr(component, "name", None), str):
        raise PluginError(f'{title} needs a name, as in: name = "{title.lower()}"')
    if missing := sorted(component.__abstractmethods__):
        raise PluginError(f"{title} must define {' and '.join(missing)}")
    members = (value for base in component.__mro__ for value in vars(base).values())
    if any(isinstance(value, dataclasses.Field) for value in members):
        raise PluginError(f"{title} has options, so it needs @dataclass(frozen=True)")
    for spec in specs_of(component):
        if spec.default is dataclasses.MISSING:
            raise PluginError(f"the option {spec.name} of {title} needs a default")
    _VALID.add(component)
    return component


def _plain(name: str) -> str:
    return name.lower().replace("_", "-").removeprefix("lagrelax-")


@cache
def installed() -> Registry:
    """The plugins of the ``lagrelax`` entry-point group, the shipped ones first."""
    from importlib.metadata import entry_points

    registry = Registry()
    points = [
        (each.dist.name if each.dist else each.module, each)
        for each in entry_points(group="lagrelax")
    ]
    for package, point in sorted(points, key=lambda pair: (pair[0] != SHIPPED, pair[1].value)):
        if package == SHIPPED or os.environ.get(NO_THIRD_PARTY, "0") in ("", "0"):
            try:
                registry.register(point.load(), package)
            except (Exception, SystemExit) as error:
                registry.broken.append(Broken(point.name, package, describe(error)))
    return registry
