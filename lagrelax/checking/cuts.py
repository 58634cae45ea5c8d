"""Confirms the added rows of a result, as far as their separators can."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagrelax.checking.findings import verdict
from lagrelax.checking.report import Finding
from lagrelax.components.kinds import Separator
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry, describe
from lagrelax.errors import SeparatorError
from lagrelax.problem.cuts import Cut, Cuts, with_cuts
from lagrelax.problem.names import NamedVector
from lagrelax.problem.problem import Problem, minimising
from lagrelax.result.result import Result
from lagrelax.result.used_cuts import as_cuts
from lagrelax.run.cut_pool import CutPool
from lagrelax.run.separators import Asker, Chosen


def restated(problem: Problem, result: Result) -> tuple[Problem, Result, Cuts]:
    """The problem with the result's rows as its own, and the result with their multipliers."""
    cuts = as_cuts(result.cuts, problem.variable_names)
    tightened, (own, unknown) = (
        with_cuts(problem, cuts),
        problem.row_names.split(result.multipliers),
    )
    prices = np.append(own, [each.multiplier for each in result.cuts])
    multipliers = NamedVector(tightened.row_names, prices, unknown)
    return tightened, replace(result, multipliers=multipliers), cuts


def check_cuts(
    problem: Problem, result: Result, cuts: Cuts, registry: Registry, options: OptionValues
) -> Iterator[Finding]:
    installed = {each.name: each for each in registry.classes(Separator)}
    for name in dict.fromkeys(cuts.separators):
        places = np.flatnonzero(cuts.separators == name).tolist()
        rows = f"{len(places):,} {'row' if len(places) == 1 else 'rows'} of {name!r}"
        answers: list[bool | None] = [None]
        if name in installed:
            separator: Separator = registry.create(Separator, installed[name], options)
            answers = [_confirms(separator, minimising(problem), cuts, each) for each in places]
        if False in answers:
            fault = f"{answers.count(False):,} of the {rows} cannot be derived from the problem"
            yield Finding("cuts", "failed", fault)
        elif None not in answers:
            yield Finding("cuts", "passed", f"every solution meets the {rows}")
        elif name in (result.setup.get("lazy_constraints") or ()):
            yield Finding("cuts", "unchecked", f"that the model has the {rows}, which are lazy")
        else:
            yield Finding("cuts", "unchecked", f"that every solution meets the {rows}")


def _confirms(separator: Separator, problem: Problem, cuts: Cuts, place: int) -> bool | None:
    limits: dict[str, Any] = {"lower": cuts.lower[place], "upper": cuts.upper[place]}
    cut = Cut(
        *cuts.variables_of(place),
        **limits,
        memory=cuts.memories[place],
        evidence=cuts.evidence[place],
    )
    try:
        answer = separator.fits(problem) and separator.confirms(problem, cut)
    except (LookupError, TypeError, ValueError):
        # An edited file may hold any evidence.
        return False
    except Exception as error:
        raise SeparatorError(f"separator {separator.name!r} raised {describe(error)}") from error
    return None if answer is None else bool(answer)


def check_lazy(
    problem: Problem,
    solutions: Sequence[Mapping[str, float]],
    needed: Sequence[str],
    lazy: Sequence[Chosen],
    name_of: Any,
) -> Iterator[Finding]:
    """Asks the lazy constraints about some solutions. `needed` names those of their run."""
    if lazy:
        names = problem.helpers.own if problem.helpers else problem.variable_names
        own = minimising(problem)
        pool = CutPool(own, [Asker(each, own, names, name_of) for each in lazy])
        faults = (pool._refusal(problem.variable_names.split(x)[0]) for x in solutions)
        yield verdict(
            "lazy constraints", next(filter(None, faults), None), "they accept each solution"
        )
    elif needed:
        listed = ", ".join(map(repr, needed))
        detail = f"whether the solution meets {listed}; give check the lazy_constraints"
        yield Finding("lazy constraints", "unchecked", detail)
