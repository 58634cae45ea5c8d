"""A PuLP model as a Problem."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pulp

from lagrelax import IndexArray, InputError, Logic
from lagrelax_plugins.formats.model_draft import by_weight
from lagrelax_plugins.models.common import Entries, distinct, foreign, leaves, numbers, whole_model

_ROW_SENSES = (pulp.LpConstraintLE, pulp.LpConstraintEQ, pulp.LpConstraintGE)


class PulpModel:
    """`variables` and `constraints` stand for the columns and the rows of `problem`."""

    def __init__(self, model: Any, *, is_integer: bool = True) -> None:
        if not isinstance(model, pulp.LpProblem):
            raise InputError(f"lagrelax takes PuLP's LpProblem, not a {type(model).__name__}")
        named = named_constraints(model)
        sets = [(k, n, each) for k in (1, 2) for n, each in getattr(model, f"sos{k}").items()]
        every = chain(model.variables(), *(weights for _, _, weights in sets))
        self.variables = variables = list({id(each): each for each in every}.values())
        logic, places = Logic(), {id(each): at for at, each in enumerate(variables if sets else ())}
        for kind, name, weights in sets if is_integer else ():
            members = [(float(weight), places[id(each)]) for each, weight in weights.items()]
            logic.sos(str(name), kind, by_weight(f"the set {name}", kind, members))
        self.constraints = rows = list(named.values())
        _require_known_content(model, variables, named)
        objective, costs = pulp.LpAffineExpression(model.objective), np.zeros(len(variables))
        columns = _places(variables, [*objective.keys(), *chain(*(each.keys() for each in rows))])
        costs[columns[: len(objective)]] = list(objective.values())
        sides = -numbers((each.constant for each in rows), np.nan)
        senses = np.array([each.sense for each in rows])
        self.problem = whole_model(
            costs,
            Entries(
                np.repeat(np.arange(len(rows)), [len(each) for each in rows]),
                columns[len(objective) :],
                np.array(list(chain.from_iterable(each.values() for each in rows)), float),
            ),
            np.where(senses == pulp.LpConstraintLE, -np.inf, sides),
            np.where(senses == pulp.LpConstraintGE, np.inf, sides),
            lower=numbers((each.lowBound for each in variables), -np.inf),
            upper=numbers((each.upBound for each in variables), np.inf),
            integer=[bool(is_integer) and each.cat == pulp.LpInteger for each in variables],
            sense="max" if model.sense == pulp.LpMaximize else "min",
            constant=float(objective.constant),
            variable_names=distinct([each.name for each in variables], "x").copy,
            row_names=list(map(str, named)).copy,
            name=model.name,
            logic=logic,
        )

    def row_names(self, constraints: Sequence[object]) -> list[str]:
        given = list(leaves(constraints, lambda each: isinstance(each, pulp.LpConstraint), "PuLP"))
        rows = {id(each): at for at, each in enumerate(self.constraints if given else ())}
        for each in given:
            if id(each) not in rows:
                raise foreign(each.name or str(each)[:60])
        return [self.problem.row_names[rows[id(each)]] for each in given]


def named_constraints(model: Any) -> Any:
    """PuLP keeps the names that it gives to unnamed constraints only as these keys."""
    return model._constraints if hasattr(model, "_constraints") else model.constraints


def _require_known_content(model: Any, variables: list[Any], rows: Mapping[str, Any]) -> None:
    """PuLP stores any category or sense, and its solvers differ in what they make of it."""
    if model.sense not in (pulp.LpMinimize, pulp.LpMaximize):
        raise InputError(
            f"the problem {model.name} has the sense {model.sense!r}; use LpMinimize or LpMaximize"
        )
    for each in variables:
        if each.cat not in (pulp.LpContinuous, pulp.LpInteger):
            raise InputError(
                f"the variable {each.name} has the category {each.cat!r}; create it with "
                "'Continuous', 'Integer' or 'Binary'"
            )
    for name, each in rows.items():
        if each.sense not in _ROW_SENSES:
            raise InputError(
                f"the constraint {name} has the sense {each.sense!r}, which is not <=, == or >="
            )


def _places(variables: list[Any], terms: list[Any]) -> IndexArray:
    """The position among `variables` of each of `terms`."""
    places = dict(zip(map(id, variables), range(len(variables)), strict=True))
    try:
        return np.fromiter(map(places.__getitem__, map(id, terms)), np.int64, len(terms))
    except KeyError:
        # PuLP knows a variable by a number, which a deep copy keeps.
        name = next(each.name for each in terms if id(each) not in places)
        raise InputError(f"the model holds both the variable {name} and a copy of it") from None
