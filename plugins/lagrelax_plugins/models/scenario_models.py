"""A scenario program from a function that builds the model of one scenario."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from lagrelax import BoolArray, InputError, Problem, flatten
from lagrelax_plugins.models.joined_scenarios import JoinedScenarios, Limits, at_node

# How far the probabilities may miss 1.
_ROUNDING = 1e-6


def joined(
    build: Callable[[Any], tuple[object, Problem, Callable[[object], str | None]]],
    probabilities: Mapping[Any, float],
    stages: Sequence[Any],
) -> Problem:
    """`build` gives a scenario's model, its problem, and the names of its library's objects."""
    _require_probabilities(probabilities, len(stages))
    program = JoinedScenarios()
    # An iterator would be empty from the second scenario on.
    stages = [each if _is_function(each) else list(_members(each)) for each in stages]
    for scenario, probability in probabilities.items():
        model, problem, name_of = build(scenario)
        line = [*map(_label, _line_of(scenario, len(stages)))]
        depths = np.full(problem.costs.size, len(stages))
        for depth in reversed(range(len(stages))):
            is_chosen, unused = _chosen(stages[depth], model, problem, name_of)
            depths[is_chosen] = depth
            program.unused += [(at_node(each[0], line[depth]), *each[1:]) for each in unused]
        program.add(line, probability, flatten(problem), depths)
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
    nodes = {node for each in probabilities for node in _line_of(each, depth)[1:]}
    if len({*map(_label, nodes)} - {""}) < len(nodes):
        raise InputError("each scenario needs a name of its own")


def _line_of(scenario: Hashable, depth: int) -> list[tuple[Hashable, ...]]:
    """The outcomes that are known at each stage."""
    path = scenario if isinstance(scenario, tuple) else (scenario,)
    return [*(path[:each] for each in range(depth)), path]


def _label(path: Sequence[Hashable]) -> str:
    return ",".join(map(str, path))


def _is_function(stage: Any) -> bool:
    """Pyomo's variables can be called too."""
    return callable(stage) and not hasattr(stage, "is_indexed")


def _chosen(
    stage: Any, model: object, problem: Problem, name_of: Callable[[object], str | None]
) -> tuple[BoolArray, list[Limits]]:
    """Also the limits of Pyomo's variables that no row and no cost uses, which `problem` lacks."""
    names, is_chosen = problem.variable_names, np.zeros(problem.costs.size, bool)
    unused = list[Limits]()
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
