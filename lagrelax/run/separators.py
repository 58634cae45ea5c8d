"""The separators of a run: which they are, how they are asked, and what they may answer."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from lagrelax.components.kinds import Separator
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry, describe, those_that
from lagrelax.errors import InputError, SeparatorError
from lagrelax.problem.cuts import Cut, Cuts
from lagrelax.problem.domain import Mixture
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import NamedVector, Names, label_name
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray, IndexArray, as_vector, require_within

_PARAMETERS = ("x", "values", "is_whole", "mixtures", "problem")
# An LP solver leaves an integer variable about a hundredth of this from a whole number.
_WHOLE = 1e-6


class Chosen(NamedTuple):
    separator: Separator
    is_lazy: bool
    is_asked: bool
    """Whether every method uses it."""


def given_separators(
    cuts: Any, lazy: Any, registry: Registry, options: OptionValues
) -> list[Chosen]:
    """One that is in both lists is lazy."""
    cuts, lazy = (
        each if isinstance(each, list | tuple) else [] if each is None else [each]
        for each in (cuts, lazy)
    )
    chosen = list[Chosen]()
    for choice in [*lazy, *(each for each in cuts if each not in lazy)]:
        taken = [each.separator.name for each in chosen]
        created: Separator = registry.create(Separator, _as_separator(choice, taken), options)
        chosen.append(Chosen(created, created.lazy or choice in lazy, True))
    return chosen


def fitting_separators(
    problem: Problem, given: Sequence[Chosen], registry: Registry, options: OptionValues
) -> list[Chosen]:
    """The given ones, which must fit, and then the installed ones that do."""
    is_implicit = any(block.implicit for block in problem.blocks)
    for each in given:
        who = f"the separator {each.separator.name!r}"
        if is_implicit:
            raise InputError(f"{who} states rows in variables, but an implicit block has none")
        if not each.separator.fits(problem):
            raise InputError(f"{who} does not fit this problem")
    named = {each.separator.name for each in given}
    others = [each for each in registry.classes(Separator) if each.name not in named]
    created: list[Separator] = [registry.create(Separator, each, options) for each in others]
    fitting = () if is_implicit else those_that(created, lambda each: each.fits(problem))
    return [*given, *(Chosen(e, e.lazy, e.lazy or not e.only_in_searches) for e in fitting)]


def _as_separator(choice: Any, taken: Sequence[str]) -> Any:
    """Anything but a function is returned as it is."""
    if not callable(choice) or isinstance(choice, type | Separator):
        return choice
    title = getattr(choice, "__name__", type(choice).__name__)
    _wanted_by(choice, title)

    class Function(Separator):
        name = f"{title} {len(taken) + 1}" if title in taken else title

        def fits(self, problem: Problem) -> bool:
            return True

        def start(self, problem: Problem) -> Any:
            return choice

    return Function()


def _wanted_by(function: Callable[..., object], title: str) -> dict[str, str]:
    """What each parameter gets. The first may have any name, and then gets `x`."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        raise InputError(f"separator {title!r} needs named parameters, such as 'x'") from None
    wanted = {}
    for place, each in enumerate(parameters):
        is_needed = each.default is each.empty
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        if is_needed and place and each.name not in _PARAMETERS:
            raise InputError(
                f"separator {title!r} has the parameter {each.name!r}; choose from "
                f"{', '.join(_PARAMETERS)}"
            )
        if is_needed or (not place and each.name in _PARAMETERS):
            wanted[each.name] = each.name if each.name in _PARAMETERS else "x"
    return wanted


class Asker:
    """Calls one separator, and holds its answers to the contract.

    :param names: Of the user's own variables, which come first.
    """

    def __init__(
        self,
        chosen: Chosen,
        problem: Problem,
        names: Names,
        name_of: Callable[[object], str] | None,
    ) -> None:
        self.separator, self.is_lazy, self.is_asked = chosen
        self._problem, self._names, self._name_of = problem, names, name_of or label_name
        self._function: Any = None

    def __call__(self, x: FloatArray, mixtures: Mapping[int, Mixture]) -> Cuts:
        name = self.separator.name
        try:
            if self._function is None:
                self._function = self.separator.start(self._problem)
            call = inspect.signature(self._function).bind_partial()
            wanted = _wanted_by(self._function, name).items()
            call.arguments.update({key: self._argument(kind, x, mixtures) for key, kind in wanted})
            answer = self._function(*call.args, **call.kwargs)
            if isinstance(answer, Cuts):
                return answer
            is_many = isinstance(answer, Iterable) and not isinstance(answer, str | Mapping)
            cuts = list(answer) if is_many else [] if answer is None else [answer]
        except MemoryError:
            raise
        except Exception as error:
            raise SeparatorError(f"separator {name!r} raised {describe(error)}") from error
        try:
            return self._joined(cuts)
        except (TypeError, ValueError) as error:
            raise SeparatorError(f"separator {name!r} gave a bad row: {error}") from None

    def _argument(self, kind: str, x: FloatArray, mixtures: Mapping[int, Mixture]) -> object:
        own = x[: len(self._names)].copy()
        if kind == "values":
            values = NamedVector(self._names, own)
            values.name_of = self._name_of
            return values
        if kind == "is_whole":
            return bool((np.abs(x - np.rint(x))[self._problem.integer] <= _WHOLE).all())
        return {"x": own, "mixtures": mixtures, "problem": self._problem}[kind]

    def _joined(self, cuts: Sequence[Any]) -> Cuts:
        for each in cuts:
            if not isinstance(each, Cut):
                raise TypeError(f"it is a {type(each).__name__}, but must be a lagrelax.Cut")
            if not (each.lower <= each.upper and each.lower < math.inf > -each.upper):
                raise ValueError(f"no activity lies between {each.lower} and {each.upper}")
            if math.isinf(each.lower) and math.isinf(each.upper):
                raise ValueError("it needs lower= or upper=")
        terms = [self._terms(each) for each in cuts]
        starts = np.cumsum([0, *(places.size for places, _ in terms)])
        entries = map(np.concatenate, zip((np.zeros(0, int), np.zeros(0)), *terms, strict=True))
        sides = np.array([[each.lower for each in cuts], [each.upper for each in cuts]], float)
        return Cuts.of(
            Matrix(self._problem.costs.size, starts, *entries),
            (sides[0], sides[1]),
            self.separator.name,
            [None if each.memory is None else self._positions(each.memory) for each in cuts],
            [each.evidence for each in cuts],
        )

    def _terms(self, cut: Cut) -> tuple[IndexArray, FloatArray]:
        is_mapping = isinstance(cut.variables, Mapping)
        places = self._positions(cut.variables)
        values = list(cut.variables.values()) if is_mapping else cut.coefficients
        if constant := getattr(cut.variables, "constant", 0):
            raise ValueError(f"its expression has the constant {constant}; move that to the sides")
        if cut.memory is not None and (cut.lower > -math.inf or np.any(np.asarray(values) != 1)):
            raise ValueError("a subset-row cut has coefficients of 1, and only an upper side")
        return places, as_vector("coefficients", values, places.size)

    def _positions(self, variables: Any) -> IndexArray:
        size = len(self._names)
        if variables is None:
            return np.arange(size)
        if not isinstance(variables, np.ndarray) or variables.dtype.kind not in "biu":
            # A library's indexed variable lists its indices, which are no positions.
            if callable(getattr(variables, "values", None)) and not isinstance(variables, Mapping):
                variables = variables.values()
            is_one = isinstance(variables, str) or not isinstance(variables, Iterable)
            items = [variables] if is_one else list(variables)
            is_mask = items and all(isinstance(each, bool | np.bool_) for each in items)
            variables = np.array(
                items if is_mask else [*map(self._position, items)], bool if is_mask else int
            )
        if variables.dtype == bool:
            if variables.size != size:
                raise ValueError(f"its mask has {variables.size:,} entries for {size:,} variables")
            return np.flatnonzero(variables)
        require_within("variables", variables.ravel(), size)
        return np.asarray(variables.ravel(), np.int64)

    def _position(self, item: object) -> int:
        if isinstance(item, Integral):
            return int(item)
        if isinstance(item, float | np.floating):
            raise ValueError(f"{item:g} is no position; for a dense row, give coefficients=")
        name = item if isinstance(item, str) else self._name_of(item)
        if (position := self._names.find(name)) is None:
            raise ValueError(f"there is no variable {name!r} in the objective or the stated rows")
        return position
