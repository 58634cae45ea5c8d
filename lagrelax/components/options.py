"""Options of components: their declaration, validation and parsing."""

import dataclasses
import math
import numbers
import operator
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeVar

from lagrelax.errors import InputError, unknown_name

_Value = TypeVar("_Value")

_LIMITS = {
    "above": operator.gt,
    "at least": operator.ge,
    "below": operator.lt,
    "at most": operator.le,
}
_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
# What other solvers and modelling libraries call our settings, in lower case without underscores.
_OTHERS_NAMES = {
    other: own
    for own, others in {
        "gap": "mipgap miprelgap relgap gaprel ratiogap ratio relativegap relativegaptolerance "
        "relativemipgap relativegaplimit optcr epgap miptolerancesmipgap limits/gap",
        "time_limit": "timelimit tmlim tilim timeout seconds sec maxtime maxseconds reslim "
        "maxtimeinseconds limits/time",
        "threads": "numthreads nthreads numworkers numsearchworkers njobs",
        "seed": "randomseed randomstate",
        "max_iterations": "maxiter maxiters iterationlimit iterlim",
        "feasibility": "feasibilitytol feastol primalfeasibilitytolerance",
    }.items()
    for other in others.split()
}
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def option(
    default: _Value,
    help: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> _Value:
    """Declare a component's option: a bool, int, float, str or Literal field, perhaps with None."""
    limits = zip(_LIMITS, (above, at_least, below, at_most), strict=True)
    metadata = {"help": help, "limits": {word: at for word, at in limits if at is not None}}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class OptionSpec:
    name: str
    default: Any
    help: str
    type: Any
    optional: bool
    choices: tuple[Any, ...]
    limits: Mapping[str, float]

    @property
    def expected(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        limits = " and ".join(f"{word} {at:g}" for word, at in self.limits.items())
        return f"{_TYPE_WORDS.get(self.type, 'a value')} {limits}".strip()

    def parse(self, value: Any) -> Any:
        """`value`, which may be text from the command line, in the option's own type."""
        if self.optional and (value is None or str(value).lower() == "none"):
            return None
        try:
            parsed = self._convert(value)
            valid = all(_LIMITS[word](parsed, at) for word, at in self.limits.items())
        except (KeyError, TypeError, ValueError):
            valid = False
        if not valid or (self.choices and parsed not in self.choices):
            raise InputError(f"{self.name} must be {self.expected}, not {value!r}")
        return parsed

    def _convert(self, value: Any) -> Any:
        if self.type is bool:
            return _BOOLEANS[str(value).lower()]
        if self.type is int:
            return int(value) if isinstance(value, str) else operator.index(value)
        if self.type is float:
            if not isinstance(value, str | numbers.Real) or math.isnan(float(value)):
                raise ValueError
            return float(value)
        return value


def specs_of(owner: type) -> tuple[OptionSpec, ...]:
    """The options of a dataclass."""
    # mypy takes a frozen dataclass's class for unhashable when it is passed straight to a cache.
    return _cached_specs(owner)


@cache
def _cached_specs(owner: type) -> tuple[OptionSpec, ...]:
    fields = dataclasses.fields(owner)
    postponed = any(isinstance(field.type, str) for field in fields)
    hints = typing.get_type_hints(owner) if postponed else {}
    return tuple(_spec(field, hints.get(field.name, field.type)) for field in fields)


def _spec(field: "dataclasses.Field[Any]", hint: Any) -> OptionSpec:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    members = typing.get_args(hint) if is_union else (hint,)
    main = next(member for member in members if member is not type(None))
    choices = typing.get_args(main) if typing.get_origin(main) is Literal else ()
    return OptionSpec(
        name=field.name,
        default=field.default,
        help=field.metadata.get("help", ""),
        type=type(choices[0]) if choices else main,
        optional=type(None) in members,
        choices=choices,
        limits=field.metadata.get("limits", {}),
    )


@dataclass(frozen=True)
class Validated:
    """A frozen dataclass whose fields are parsed and checked on construction."""

    def __post_init__(self) -> None:
        for spec in specs_of(type(self)):
            object.__setattr__(self, spec.name, spec.parse(getattr(self, spec.name)))


class OptionValues:
    """The user's options, keyed ``option`` or ``component.option``."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self.values = {_normal(key): value for key, value in values.items()}

    def of(self, component: str, owner: type) -> dict[str, object]:
        """The values meant for one component. A qualified key wins over a bare one."""
        return {
            spec.name: self.values[key]
            for spec in (specs_of(owner) if self.values else ())
            for key in (spec.name, f"{component}.{spec.name}")
            if key in self.values
        }

    def require_known(self, components: Iterable[tuple[str, type]], also: Iterable[str]) -> None:
        """Refuse a key that none of `components` takes; `also` adds names to suggest."""
        if not self.values:
            return
        pairs = [(name, spec.name) for name, owner in components for spec in specs_of(owner)]
        bare = {key for _, key in pairs}
        qualified = {f"{name}.{key}" for name, key in pairs}
        for key in self.values:
            if key not in bare | qualified:
                known = qualified if "." in key else {*bare, *also}
                meant = _OTHERS_NAMES.get(key.lower().replace("_", ""))
                raise unknown_name("option", key, known, meant if meant in known else None)


def _normal(key: str) -> str:
    component, dot, name = key.rpartition(".")
    return component + dot + name.replace("-", "_")
