"""Rounding in a library's numbers makes no model infeasible."""

import pulp
import pyomo.environ as pyo
import pytest

from lagrelax import InputError, solve


@pytest.mark.parametrize(
    ("lower", "upper"), [(0.1, 10.1 - 10), (0.3, 100.3 - 100), (0, 0.3 - 0.1 - 0.2)]
)
def test_bounds_that_cross_by_rounding_leave_a_value(lower, upper):
    model = pulp.LpProblem("a")
    model += pulp.LpVariable("x", lower, upper)
    model += pulp.lpSum([]) + 0.1 + 0.2 <= 0.3
    assert solve(model).bound == pytest.approx(lower)


@pytest.mark.parametrize("sizes", [(0.1, 0.2, 0.3), (10000.1, 20000.2, 30000.3)])
def test_coefficients_that_cancel_bind_nothing(sizes):
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(bounds=(10, 100))
    model.cost = pyo.Objective(expr=-x)
    model.blend = pyo.Constraint(expr=sizes[0] * x + sizes[1] * x == sizes[2] * x)
    assert solve(model).bound == pytest.approx(-100)


def test_an_empty_expression_is_named():
    model = pyo.ConcreteModel()
    model.x, model.part = pyo.Var(), pyo.Expression()
    model.limit = pyo.Constraint(expr=model.part + model.x <= 1)
    with pytest.raises(InputError, match=r"limit.*empty"):
        solve(model)
