"""A Pyomo model as a Problem, through Pyomo's own compiler to a sparse matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.repn.plugins import standard_form

from lagrelax import InputError, Matrix, Problem
from lagrelax_plugins.models.common import foreign, leaves, numbers


class PyomoModel:
    """`variables` and `constraints` stand for the columns and the rows of `problem`."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData) or not model.is_constructed():
            raise InputError(
                "lagrelax takes a Pyomo ConcreteModel, or an instance of an abstract one"
            )
        self._model = model
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        try:
            self._convert(_compiled(model))
        except InfeasibleConstraintException as error:
            # The row 0 ≥ 1 says the same, and one multiplier proves it.
            name = str(error).partition(", ")[2].strip("'")
            self.problem = Problem([0], [[0]], 1, row_names=[name], name=model.name)

    def row_names(self, constraints: Sequence[object]) -> list[str]:
        """A constraint that is inactive or holds no free variable has no row."""
        known = set(map(id, self.constraints))
        given = list(leaves(constraints, lambda each: isinstance(each, ConstraintData), "Pyomo"))
        for each in given:
            if id(each) not in known and each.model() is not self._model.model():
                raise foreign(each.name)
        return [each.name for each in given if id(each) in known]

    def _convert(self, form: Any) -> None:
        if len(form.objectives) > 1:
            names = " and ".join(each.name for each in form.objectives[:2])
            raise InputError(f"the objectives {names} are both active; deactivate all but one")
        # A range comes as two rows in turn.
        owners, kinds = [each[0] for each in form.rows], np.array([each[1] for each in form.rows])
        is_first = np.diff(np.array(list(map(id, owners)), np.int64), prepend=0) != 0
        places, sides = np.cumsum(is_first) - 1, np.array(form.rhs, float)
        lower, upper = np.full((2, is_first.sum()), np.inf) * [[-1], [1]]
        lower[places[kinds <= 0]], upper[places[kinds >= 0]] = sides[kinds <= 0], sides[kinds >= 0]
        self.constraints = constraints = [owners[at] for at in np.flatnonzero(is_first).tolist()]
        fixed = [
            v for each in self._model.component_objects(pyo.Var) for v in each.values() if v.fixed
        ]
        self.variables = variables = [*form.columns, *fixed]
        matrix = Matrix.of(form.A)
        matrix = matrix if is_first.all() else matrix.take_rows(np.flatnonzero(is_first))
        bounds = [each.bounds for each in form.columns] + [(each.value or 0,) * 2 for each in fixed]
        objective = form.objectives[0] if form.objectives else None
        costs = form.c.toarray()[0] if objective is not None else np.zeros(len(form.columns))
        self.problem = Problem(
            np.append(costs, np.zeros(len(fixed))),
            matrix.beside(Matrix(lower.size, np.zeros(len(fixed) + 1, int), [])),
            lower,
            upper,
            lower=numbers((each[0] for each in bounds), -np.inf),
            upper=numbers((each[1] for each in bounds), np.inf),
            integer=_integrality(form.columns) + [False] * len(fixed),
            sense="max" if objective is not None and objective.sense == pyo.maximize else "min",
            constant=form.c_offset[0] if objective is not None else 0.0,
            variable_names=lambda: [each.name for each in variables],
            row_names=lambda: [each.name for each in constraints],
            name=self._model.name,
            whole_model=True,
        )


def _compiled(model: Any) -> Any:
    formats = getattr(standard_form, "StandardFormFormat", None)
    choice = {"format": formats.MIXED_STANDARD_FORM} if formats else {"mixed_form": True}
    try:
        return standard_form.LinearStandardFormCompiler().write(model, set_sense=None, **choice)
    except InfeasibleConstraintException:
        raise
    except (ValueError, PyomoException) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"lagrelax takes linear and mixed-integer models. Pyomo says: {cause}"
        ) from None


def _integrality(variables: Sequence[Any]) -> list[bool]:
    domains = [id(each.domain) for each in variables]
    samples = dict(zip(domains, variables, strict=True))
    for each in samples.values():
        if not (each.is_integer() or each.is_continuous()):
            raise InputError(f"the domain of {each.name} is neither an interval nor whole numbers")
    is_whole = {key: each.is_integer() for key, each in samples.items()}
    return list(map(is_whole.__getitem__, domains))
