"""A Pyomo model as a Problem."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData

from lagrelax import InputError, Logic
from lagrelax_plugins.formats.model_draft import by_weight
from lagrelax_plugins.models.common import (
    ROUNDING,
    Entries,
    distinct,
    foreign,
    leaves,
    numbers,
    whole_model,
)
from lagrelax_plugins.models.pyomo_components import require_known_components
from lagrelax_plugins.models.pyomo_expressions import ExpressionReader, Linear

# Variables are often fixed at a solver's values. Their error is small by both of these measures.
_NOISE_BESIDE_SIZE, _NOISE_BESIDE_UNIT = 1e-9, 1e-6
_FAILURES = (InputError, PyomoException, ArithmeticError, TypeError, ValueError)


class _Row(NamedTuple):
    constraint: Any
    coefficients: dict[int, float]
    lower: float
    upper: float

    @property
    def always_holds(self) -> bool:
        if any(self.coefficients.values()):
            return self.lower == -math.inf and self.upper == math.inf
        return self.lower <= 0 <= self.upper


class PyomoModel:
    """`variables` and `constraints` stand for the columns and the rows of `problem`.

    `idle_constraints` are active but have no row, as they hold whatever the free variables are.
    """

    def __init__(self, model: Any) -> None:
        require_known_components(model)
        self._model, reader = model, ExpressionReader()
        objective, is_maximised = _objective(model, reader)
        rows, idle = list[_Row](), list[_Row]()
        # Each collection would pass over the whole model, and find no garbage.
        with PauseGC():
            for constraint in _constraints_of(model):
                row = _row(constraint, reader)
                (idle if row.always_holds else rows).append(row)
        self.idle_constraints = [each.constraint for each in idle]
        self.constraints = constraints = [each.constraint for each in rows]
        sets = list(model.component_data_objects(pyo.SOSConstraint, active=True))
        for each in chain.from_iterable(each.get_variables() for each in sets):
            reader.read(each)
        free, fixed = _free_variables(reader.variables), _fixed_variables(model, reader.variables)
        self.variables = variables = free + fixed
        place = dict(zip(map(id, variables), range(len(variables)), strict=True)).__getitem__
        costs, logic = np.zeros(len(variables)), Logic()
        for each in sets:
            members = [(float(weight), place(id(item))) for item, weight in each.get_items()]
            logic.sos(each.name, each.level, by_weight(f"the set {each.name}", each.level, members))
        costs[list(map(place, objective.coefficients))] = list(objective.coefficients.values())
        lines = [each.coefficients for each in rows]
        bounds = [*map(_bounds, free), *((each.value, each.value) for each in fixed)]
        self.problem = whole_model(
            costs,
            Entries(
                np.repeat(np.arange(len(rows)), list(map(len, lines))),
                np.fromiter(map(place, chain.from_iterable(lines)), np.int64),
                np.fromiter(chain.from_iterable(map(dict.values, lines)), float),
            ),
            np.array([each.lower for each in rows]),
            np.array([each.upper for each in rows]),
            lower=numbers((each[0] for each in bounds), -np.inf),
            upper=numbers((each[1] for each in bounds), np.inf),
            integer=_integrality(free) + [False] * len(fixed),
            sense="max" if is_maximised else "min",
            constant=float(objective.constant),
            variable_names=lambda: distinct([each.name for each in variables], "x"),
            row_names=lambda: distinct([each.name for each in constraints], "r"),
            name=model.name,
            logic=logic,
        )

    def row_names(self, constraints: Sequence[object]) -> list[str]:
        """The names of the rows of those constraints that have one."""
        found = leaves(constraints, lambda e: isinstance(e, ConstraintData | BlockData), "Pyomo")
        given = [each for item in found for each in _constraints_of(item)]
        rows = {id(each): at for at, each in enumerate(self.constraints if given else ())}
        for each in given:
            if id(each) not in rows and each.model() is not self._model.model():
                raise foreign(each.name)
        return [self.problem.row_names[rows[id(each)]] for each in given if id(each) in rows]


def _objective(model: Any, reader: ExpressionReader) -> tuple[Linear, bool]:
    """With whether it is maximised."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if not objectives:
        return Linear(), False
    if len(objectives) > 1:
        names = " and ".join(each.name for each in objectives[:2])
        raise InputError(f"the objectives {names} are both active; deactivate all but one")
    try:
        linear = reader.read(objectives[0].expr)
    except _FAILURES as error:
        raise _refusal("objective", objectives[0], error) from None
    return _if_linear(linear, "objective", objectives[0]), not objectives[0].is_minimizing()


def _row(constraint: Any, reader: ExpressionReader) -> _Row:
    try:
        if hasattr(constraint, "template_expr"):
            _ = constraint.expr  # Asking for it fills in the template.
        least, middle, most = constraint.to_bounded_expression()
        body = reader.read(middle)
        lower = -math.inf if least is None else _moved_side(reader.read(least), body)
        if most is None:
            upper = math.inf
        else:
            upper = lower if most is least else _moved_side(reader.read(most), body)
    except _FAILURES as error:
        raise _refusal("constraint", constraint, error) from None
    return _Row(constraint, _if_linear(body, "constraint", constraint).coefficients, lower, upper)


def _moved_side(side: Linear, body: Linear) -> float:
    """The side less the body's constant, or 0 where they differ only by an error in the data."""
    if not side.is_constant:
        raise InputError("a side of its range holds a variable")
    amount, size = side.constant_less(body), side.size + body.size
    if amount.is_integer() or not abs(amount) <= _NOISE_BESIDE_SIZE * size < math.inf:
        return amount
    unit = min(side.unit, body.unit)
    is_noise = body.is_constant and abs(amount) <= _NOISE_BESIDE_UNIT * unit < math.inf
    return 0.0 if is_noise or abs(amount) <= ROUNDING * size else amount


def _if_linear(linear: Linear, kind: str, owner: Any) -> Linear:
    if linear.is_nonlinear:
        raise InputError(f"the {kind} {owner.name} is nonlinear, and lagrelax takes linear models")
    return linear


def _refusal(kind: str, owner: Any, error: Exception) -> InputError:
    return InputError(f"the {kind} {owner.name} cannot be read: {' '.join(str(error).split())}")


def _constraints_of(item: Any) -> list[Any]:
    is_block = isinstance(item, BlockData)
    return list(item.component_data_objects(pyo.Constraint, active=True)) if is_block else [item]


def _free_variables(used: dict[int, Any]) -> list[Any]:
    """The members of an indexed variable stand together, in the order of its index."""
    free = [each for each in used.values() if not each.fixed]
    parents = _once(each.parent_component() for each in free)
    members = chain.from_iterable(each.values() for each in parents if each is not None)
    return _once(chain((each for each in members if id(each) in used and not each.fixed), free))


def _fixed_variables(model: Any, used: dict[int, Any]) -> list[Any]:
    """Those that stand in no expression are listed too, so that a result has their values."""
    own = chain.from_iterable(each.values() for each in model.component_objects(pyo.Var))
    fixed = _once(each for each in chain(own, used.values()) if each.fixed)
    return [each for each in fixed if each.value is not None and math.isfinite(each.value)]


def _once(components: Iterable[Any]) -> list[Any]:
    return list({id(each): each for each in components}.values())


def _bounds(variable: Any) -> Any:
    try:
        return variable.bounds
    except _FAILURES as error:
        raise _refusal("variable", variable, error) from None


def _integrality(variables: Sequence[Any]) -> list[bool]:
    domains = [id(each.domain) for each in variables]
    samples = dict(zip(domains, variables, strict=True))
    for each in samples.values():
        if not (each.is_integer() or each.is_continuous()):
            raise InputError(f"the domain of {each.name} is neither an interval nor whole numbers")
    is_whole = {key: each.is_integer() for key, each in samples.items()}
    return list(map(is_whole.__getitem__, domains))
