"""What the user says about branching: rules, plain functions, and priorities."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lagrelax.components.kinds import BranchingRule
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry, those_that
from lagrelax.errors import InputError
from lagrelax.problem.domain import Node
from lagrelax.problem.problem import Problem
from lagrelax.support.arrays import FloatArray


def _own(problem: Problem, values: FloatArray) -> FloatArray:
    """A copy of the values of the user's variables, without the copies of linking ones."""
    return values[: problem.ties and len(problem.ties.names)].copy()


_ARGUMENTS: dict[str, Callable[[Problem, Node], object]] = {
    "x": lambda problem, node: _own(problem, node.x),
    "fractional": lambda problem, node: node.fractional[
        node.fractional < _own(problem, node.x).size
    ],
    "lower": lambda problem, node: _own(problem, node.domain.lower),
    "upper": lambda problem, node: _own(problem, node.domain.upper),
    "node": lambda problem, node: node,
    "problem": lambda problem, node: problem,
}


class Branching(NamedTuple):
    given: Sequence[BranchingRule] = ()
    priorities: FloatArray | None = None
    """Of the variables of the problem as it was given."""

    def rules(
        self, problem: Problem, registry: Registry, options: OptionValues
    ) -> list[list[BranchingRule]]:
        """Those that fit, in the order of asking. Rules that are asked together share a list."""
        named = {type(each) for each in self.given}
        others = [each for each in registry.classes(BranchingRule) if each not in named]
        created: list[BranchingRule] = [registry.create(BranchingRule, e, options) for e in others]
        given, fitting = (
            list(those_that(rules, lambda each: each.fits(problem)))
            for rules in (self.given, created)
        )
        levels = sorted({each.priority for each in fitting}, reverse=True)
        together = [[each for each in fitting if each.priority == level] for level in levels]
        return [[each] for each in given] + together


def planned_branching(
    problem: Problem, rules: Any, priorities: object, registry: Registry, options: OptionValues
) -> Branching:
    choices = rules if isinstance(rules, list | tuple) else [] if rules is None else [rules]
    given: list[BranchingRule] = [
        registry.create(BranchingRule, as_rule(each), options) for each in choices
    ]
    return Branching(given, None if priorities is None else _priorities(problem, priorities))


def as_rule(choice: Any) -> Any:
    """A plain function as a rule. Anything else is returned as it is."""
    if not callable(choice) or isinstance(choice, type | BranchingRule):
        return choice
    title, wanted = getattr(choice, "__name__", type(choice).__name__), {}
    try:
        signature = inspect.signature(choice)
    except ValueError:
        raise InputError(f"branching rule {title!r} needs named parameters, such as 'x'") from None
    for place, each in enumerate(signature.parameters.values()):
        if each.name in _ARGUMENTS:
            wanted[each.name] = _ARGUMENTS[each.name]
        elif each.default is each.empty and each.kind not in (
            each.VAR_POSITIONAL,
            each.VAR_KEYWORD,
        ):
            if place:
                raise InputError(
                    f"branching rule {title!r} has the parameter {each.name!r}; choose from "
                    f"{', '.join(_ARGUMENTS)}"
                )
            wanted[each.name] = _ARGUMENTS["x"]

    def ask(problem: Problem, node: Node) -> Any:
        call = signature.bind_partial()
        call.arguments.update({name: get(problem, node) for name, get in wanted.items()})
        return choice(*call.args, **call.kwargs)

    class Function(BranchingRule):
        name = title

        def start(self, problem: Problem) -> Callable[[Node], Any]:
            return lambda node: ask(problem, node)

    return Function()


def _priorities(problem: Problem, given: object) -> FloatArray | None:
    """A later pattern overrides an earlier one."""
    if not isinstance(given, Mapping):
        raise InputError(f"priorities must map names or patterns to numbers, not {given!r}")
    priorities, names = np.zeros(problem.costs.size), problem.variable_names
    for pattern, level in given.items():
        if not (isinstance(level, Real) and math.isfinite(level)):
            raise InputError(f"the priority of {pattern!r} must be a finite number, not {level!r}")
        position = names.find(str(pattern))
        matches = np.flatnonzero(names.matching(str(pattern))) if position is None else [position]
        if not problem.integer[matches].any():
            examples = ", ".join(names.take(np.flatnonzero(problem.integer)[:3]))
            hint = f"those have names such as {examples}" if examples else "the problem has none"
            raise InputError(f"the priority {pattern!r} matches no integer variable; {hint}")
        priorities[matches] = level
    return priorities if given else None
