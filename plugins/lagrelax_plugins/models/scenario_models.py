"""A scenario program from a function that builds the model of one scenario."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, InputError, Matrix, Problem, flatten

# How far the probabilities may miss 1.
_ROUNDING = 1e-6

_Limits: TypeAlias = tuple[str, float, float, bool]
"""A variable's name, its bounds, and whether it is integer."""


def joined(
    build: Callable[[Any], tuple[object, Problem, Callable[[object], str | None]]],
    probabilities: Mapping[Any, float],
    stages: Sequence[Any],
) -> Problem:
    """`build` gives a scenario's model, its problem, and the names of its library's objects."""
    _require_probabilities(probabilities, len(stages))
    program = _Program()
    # An iterator would be empty from the second scenario on.
    stages = [each if _is_function(each) else list(_members(each)) for each in stages]
    for scenario, probability in probabilities.items():
        model, problem, name_of = build(scenario)
        path = scenario if isinstance(scenario, tuple) else (scenario,)
        labels = np.full(problem.costs.size, _label(path), object)
        for depth in reversed(range(len(stages))):
            is_chosen, unused = _chosen(stages[depth], model, problem, name_of)
            labels[is_chosen] = node = _label(path[:depth])
            program.unused += [(_at(each[0], node), *each[1:]) for each in unused]
        program.add(_label(path), probability, flatten(problem), labels)
    return program.problem(len(stages) + 1)


def _require_probabilities(probabilities: Mapping[Hashable, float], depth: int) -> None:
    if not (isinstance(probabilities, Mapping) and probabilities):
        raise InputError("probabilities must map each scenario to its probability")
    for scenario, each in probabilities.items():
        if not (isinstance(each, Real) and 0 <= float(each) <= 1):
            raise InputError(f"the scenario {scenario!r} has the probability {each!r}")
        if depth > 1 and not (isinstance(scenario, tuple) and len(scenario) == depth):
            raise InputError(
                f"with {depth + 1} stages, each scenario is a tuple of {depth} outcomes, "
                f"unlike {scenario!r}"
            )
        if isinstance(scenario, tuple) and not all(map(str, scenario)):
            raise InputError(f"the scenario {scenario!r} has an outcome without a name")
    if abs((total := math.fsum(probabilities.values())) - 1) > _ROUNDING:
        raise InputError(f"the probabilities sum to {total:.6g}, not to 1")
    labels = {_label(each if isinstance(each, tuple) else (each,)) for each in probabilities}
    if len(labels - {""}) < len(probabilities):
        raise InputError("each scenario needs a name of its own")


def _label(path: Sequence[Hashable]) -> str:
    return ",".join(map(str, path))


def _at(variable: str, node: str) -> str:
    return f"{variable}@{node}" if node else variable


def _is_function(stage: Any) -> bool:
    """Pyomo's variables can be called too."""
    return callable(stage) and not hasattr(stage, "is_indexed")


def _chosen(
    stage: Any, model: object, problem: Problem, name_of: Callable[[object], str | None]
) -> tuple[BoolArray, list[_Limits]]:
    """Also the limits of Pyomo's variables that no row and no cost uses, which `problem` lacks."""
    names, is_chosen = problem.variable_names, np.zeros(problem.costs.size, bool)
    unused = list[_Limits]()
    for each in _members(stage(model) if _is_function(stage) else stage):
        if isinstance(each, str) and names.find(each) is None:
            if not (matches := names.matching(each)).any():
                raise InputError(f"the pattern {each!r} matches no variable")
            is_chosen |= matches
        elif (name := each if isinstance(each, str) else name_of(each)) is None:
            raise InputError(f"{each!r:.60} is no variable of the scenario's model")
        elif (position := names.find(name)) is not None:
            is_chosen[position] = True
        elif problem.row_names.find(name) is not None or not _may_be_variable(each):
            raise InputError(f"{name} is no variable of the scenario's model")
        elif hasattr(each, "is_variable_type"):
            low, high = (each.value, each.value) if each.fixed else each.bounds
            low, high = -math.inf if low is None else low, math.inf if high is None else high
            unused.append((name, low, high, each.is_integer()))
    return is_chosen, unused


def _may_be_variable(item: Any) -> bool:
    return not hasattr(item, "is_variable_type") or bool(item.is_variable_type())


def _members(given: Any) -> Iterator[Any]:
    """Of lists, mappings and a library's indexed variables, however they are nested."""
    given = given.values() if callable(getattr(given, "values", None)) else given
    if isinstance(given, str) or not isinstance(given, Iterable):
        yield given
    else:
        for each in given:
            # A scalar variable of Pyomo is its own only member.
            is_scalar = hasattr(each, "is_indexed") and not each.is_indexed()
            yield from [each] if is_scalar else _members(each)


class _Program:
    """A variable is known by its name and by the node that it is decided at."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._parts: list[tuple[IndexArray, FloatArray, Problem]] = []
        self._blocks: list[Block] = []
        self._first_rows: dict[tuple[Any, ...], str] = {}
        self._constant = 0.0
        self.unused: list[_Limits] = []

    def add(self, name: str, probability: float, own: Problem, labels: Any) -> None:
        if self._parts and own.sense != self._parts[0][2].sense:
            raise InputError(f"the scenario {name} has the sense {own.sense}, unlike the first")
        keys = map(_at, own.variable_names, labels)
        variables = np.array(
            [self._places.setdefault(e, len(self._places)) for e in keys], np.int64
        )
        is_late = own.matrix.row_terms(1.0 * (labels != "")) > 0
        across = own.matrix.take_rows(early := np.flatnonzero(~is_late)).transpose()
        for row, first, last in zip(early, across.starts, across.starts[1:], strict=False):
            terms = zip(
                variables[across.rows[first:last]].tolist(),
                across.entry_values()[first:last].tolist(),
                strict=True,
            )
            key = own.row_lower[row], own.row_upper[row], *sorted(terms)
            self._first_rows.setdefault(
                key, f"{own.row_names[row]}" + f"@{name}" * bool(self._parts)
            )
        rows = np.flatnonzero(is_late)
        self._blocks.append(
            Block(
                variables,
                matrix=own.matrix.take_rows(rows),
                row_lower=own.row_lower[rows],
                row_upper=own.row_upper[rows],
                row_names=[f"{each}@{name}" for each in own.row_names.take(rows)],
                name=name,
            )
        )
        self._parts.append((variables, probability * own.costs, own))
        self._constant += probability * own.constant

    def problem(self, depth: int) -> Problem:
        size, rows, count = len(self._places), list(self._first_rows), len(self._blocks)
        costs, integer = np.zeros(size), np.zeros(size, bool)
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        for variables, weighted, own in self._parts:
            costs[variables] += weighted
            integer[variables] |= own.integer
            lower[variables] = np.maximum(lower[variables], own.lower)
            upper[variables] = np.minimum(upper[variables], own.upper)
        for name, low, high, is_integer in self.unused:
            if (at := self._places.get(name)) is not None:
                lower[at], upper[at] = max(lower[at], low), min(upper[at], high)
                integer[at] |= is_integer
        scenarios = f"{count:,} scenario{'s' * (count > 1)}"
        entries = [(row, *each) for row, key in enumerate(rows) for each in key[2:]]
        return Problem(
            costs,
            Matrix.from_entries(
                (len(rows), size), *([each[at] for each in entries] for at in range(3))
            ),
            [each[0] for each in rows],
            [each[1] for each in rows],
            lower=lower,
            upper=upper,
            integer=integer,
            sense=self._parts[0][2].sense,
            constant=self._constant,
            blocks=self._blocks,
            variable_names=list(self._places),
            row_names=list(self._first_rows.values()),
            kind=f"{'two' if depth == 2 else depth}-stage program with {scenarios}",
        )
