"""A PuLP model as a Problem."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pulp

from lagrelax import InputError, Matrix
from lagrelax_plugins.formats.model_draft import UNSUPPORTED
from lagrelax_plugins.models.common import distinct, foreign, leaves, numbers, whole_model


class PulpModel:
    """`variables` and `constraints` stand for the columns and the rows of `problem`."""

    def __init__(self, model: Any, *, is_integer: bool = True) -> None:
        if not isinstance(model, pulp.LpProblem):
            raise InputError(f"lagrelax takes PuLP's LpProblem, not a {type(model).__name__}")
        if model.sos1 or model.sos2:
            raise InputError(UNSUPPORTED.format("SOS"))
        # PuLP keeps the names that it gives to unnamed constraints only as these keys.
        named = model._constraints if hasattr(model, "_constraints") else model.constraints
        self.variables, self.constraints = variables, rows = model.variables(), list(named.values())
        place = {id(each): at for at, each in enumerate(variables)}.__getitem__
        objective, costs = pulp.LpAffineExpression(model.objective), np.zeros(len(variables))
        costs[list(map(place, map(id, objective.keys())))] = list(objective.values())
        matrix = Matrix.from_entries(
            (len(rows), len(variables)),
            np.repeat(np.arange(len(rows)), [len(each) for each in rows]),
            list(map(place, map(id, chain.from_iterable(each.keys() for each in rows)))),
            list(chain.from_iterable(each.values() for each in rows)),
        )
        sides, senses = -numbers((e.constant for e in rows), 0), np.array([e.sense for e in rows])
        self.problem = whole_model(
            costs,
            matrix,
            np.where(senses == pulp.LpConstraintLE, -np.inf, sides),
            np.where(senses == pulp.LpConstraintGE, np.inf, sides),
            lower=numbers((each.lowBound for each in variables), -np.inf),
            upper=numbers((each.upBound for each in variables), np.inf),
            integer=[is_integer and each.cat != pulp.LpContinuous for each in variables],
            sense="max" if model.sense == pulp.LpMaximize else "min",
            constant=objective.constant,
            variable_names=distinct([each.name for each in variables], "x"),
            row_names=list(named).copy,
            name=model.name,
        )

    def row_names(self, constraints: Sequence[object]) -> list[str]:
        given = list(leaves(constraints, lambda each: isinstance(each, pulp.LpConstraint), "PuLP"))
        rows = {id(each): at for at, each in enumerate(self.constraints if given else ())}
        for each in given:
            if id(each) not in rows:
                raise foreign(each.name or str(each)[:60])
        return [self.problem.row_names[rows[id(each)]] for each in given]
