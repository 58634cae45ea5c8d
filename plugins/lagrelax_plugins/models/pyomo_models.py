"""A Pyomo model as a Problem, through Pyomo's own compiler to a sparse matrix."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins import standard_form

from lagrelax import InputError, Matrix
from lagrelax_plugins.models.common import foreign, leaves, numbers, whole_model

_ROUNDING = 1e-9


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
        self._all = [v for each in model.component_objects(pyo.Var) for v in each.values()]
        if unset := self._in_use([v for v in self._all if v.fixed and v.value is None]):
            raise InputError(f"the variable {unset[0].name} is fixed, but has no value")
        self._convert(_compiled(model))

    def idle_values(self) -> list[tuple[Any, float]]:
        """For the variables that have no column, as all their coefficients are zero."""
        known, pairs = set(map(id, self.variables)), []
        for each in self._in_use([v for v in self._all if id(v) not in known]):
            lower, upper = (
                missing if end is None else float(end)
                for end, missing in zip(each.bounds, (-np.inf, np.inf), strict=True)
            )
            if each.is_integer():
                lower, upper = float(np.ceil(lower)), float(np.floor(upper))
            pairs.append((each, min(max(0.0, lower), upper)))
        return pairs

    def idle_constraints(self) -> list[Any]:
        """The active ones that have no row, as no free variable has a coefficient in them."""
        known = set(map(id, self.constraints))
        return [each for each in _constraints_of(self._model) if id(each) not in known]

    def _in_use(self, variables: list[Any]) -> list[Any]:
        """Those that stand in an active objective or constraint."""
        if not variables:
            return []
        parts = self._model.component_data_objects((pyo.Objective, pyo.Constraint), active=True)
        used = {id(v) for each in parts for v in identify_variables(each.expr)}
        return list({id(v): v for v in variables if id(v) in used}.values())

    def row_names(self, constraints: Sequence[object]) -> list[str]:
        """A constraint that is inactive or holds no free variable has no row."""
        known = set(map(id, self.constraints))
        found = leaves(constraints, lambda e: isinstance(e, ConstraintData | BlockData), "Pyomo")
        given = [each for item in found for each in _constraints_of(item)]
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
        fixed = list({id(each): each for each in self._all if each.fixed}.values())
        self.variables = variables = [*form.columns, *fixed]
        matrix = Matrix.of(form.A)
        matrix = matrix if is_first.all() else matrix.take_rows(np.flatnonzero(is_first))
        for row in np.flatnonzero(np.bincount(matrix.rows, minlength=lower.size) == 0):
            # Fixed variables have moved to the sides, and leave their rounding there.
            if max(lower[row], -upper[row]) <= _ROUNDING * _size_of(constraints[row]):
                lower[row], upper[row] = min(lower[row], 0.0), max(upper[row], 0.0)
        bounds = [each.bounds for each in form.columns] + [(each.value or 0,) * 2 for each in fixed]
        objective = form.objectives[0] if form.objectives else None
        costs = form.c.toarray()[0] if objective is not None else np.zeros(len(form.columns))
        self.problem = whole_model(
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
        )


def _compiled(model: Any) -> Any:
    formats = getattr(standard_form, "StandardFormFormat", None)
    choice = {"format": formats.MIXED_STANDARD_FORM} if formats else {"mixed_form": True}
    try:
        return standard_form.LinearStandardFormCompiler().write(model, set_sense=None, **choice)
    except (ValueError, PyomoException) as error:
        cause = " ".join(str(error).split())
        if isinstance(error, InfeasibleConstraintException) or "nonlinear" in cause:
            return _row_by_row(model)
        raise InputError(
            f"lagrelax takes linear and mixed-integer models. Pyomo says: {cause}"
        ) from None


def _row_by_row(model: Any) -> Any:
    """The compiler takes some fixed factors for variables, and stops at a false constant row."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    columns, rows, sides, lines = dict[int, tuple[int, Any]](), [], [], []

    def linear(owner: Any, expression: Any, kind: str) -> tuple[float, dict[int, float]]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise InputError(
                f"the {kind} {owner.name} is nonlinear, and lagrelax takes linear models"
            )
        places = (columns.setdefault(id(v), (len(columns), v))[0] for v in terms.linear_vars)
        return terms.constant, dict(zip(places, terms.linear_coefs, strict=True))

    def table(own: list[dict[int, float]]) -> Any:
        owners = np.repeat(np.arange(len(own)), list(map(len, own)))
        places, values = [at for e in own for at in e], [v for e in own for v in e.values()]
        return Matrix.from_entries((len(own), len(columns)), owners, places, values).to_scipy()

    goals = [linear(each, each.expr, "objective") for each in objectives]
    for each in _constraints_of(model):
        constant, line = linear(each, each.body, "constraint")
        for kind, side in ((1, each.ub), (-1, each.lb)):
            if side is not None:
                rows.append((each, kind))
                sides.append(side - constant)
                lines.append(line)
    return SimpleNamespace(
        objectives=objectives,
        c=table([each[1] for each in goals]),
        c_offset=[each[0] for each in goals],
        columns=[each[1] for each in columns.values()],
        rows=rows,
        rhs=sides,
        A=table(lines),
    )


def _constraints_of(item: Any) -> list[Any]:
    is_block = isinstance(item, BlockData)
    return list(item.component_data_objects(pyo.Constraint, active=True)) if is_block else [item]


def _size_of(constraint: Any) -> float:
    values = (each.value for each in identify_variables(constraint.body))
    return float(max(abs(each or 0) for each in (constraint.lb, constraint.ub, *values)))


def _integrality(variables: Sequence[Any]) -> list[bool]:
    domains = [id(each.domain) for each in variables]
    samples = dict(zip(domains, variables, strict=True))
    for each in samples.values():
        if not (each.is_integer() or each.is_continuous()):
            raise InputError(f"the domain of {each.name} is neither an interval nor whole numbers")
    is_whole = {key: each.is_integer() for key, each in samples.items()}
    return list(map(is_whole.__getitem__, domains))
