"""Small drawn models through every bridge, against enumeration in exact arithmetic.

A model has a few integer variables and at most one continuous one, whose best value at each
integer point is the end of an interval. LAGRELAX_DRAWS sets the number of models.
"""

import itertools
import math
import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt

import lagrelax
from lagrelax_plugins.models import PulpSolver, lagrelax_model, register_pyomo
from reference import draws

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
NAMES = ["x", "x", "x1", "nonlinear", "a b", "a[1]", "é*", "r1", "crossed_bounds", "infeasible"]


@dataclass
class Variable:
    name: str
    lower: Fraction
    upper: Fraction
    is_integer: bool
    is_fixed: bool
    cost: Fraction


@dataclass
class Row:
    name: str
    coefficients: list[Fraction]
    lower: Fraction | float
    upper: Fraction | float


@dataclass
class Drawn:
    variables: list[Variable]
    rows: list[Row]
    constant: Fraction
    sign: int
    """1 to minimise, and −1 to maximise."""


def dot(coefficients, values):
    return sum(a * x for a, x in zip(coefficients, values, strict=True))


def drawn(seed):
    draw = random.Random(seed)

    def typed(least, most):
        """A decimal with up to two places."""
        step = draw.choice([1, 10, 10, 100])
        return Fraction(draw.randint(least * step, most * step), step)

    def unit():
        return Fraction(10) ** draw.choice([0, 0, 0, -9, -6, -3, 3, 6])

    def sparse(number):
        return number * (draw.random() < 0.75)

    kinds = ["integer"] * draw.randint(0, 3) + ["real"] * draw.randint(0, 1)
    kinds += ["fixed"] * draw.randint(0 if kinds else 1, 2)
    draw.shuffle(kinds)
    variables, units, point, money = [], [], [], unit()
    for kind in kinds:
        size = 1 if kind == "integer" else unit()
        value = draw.randint(-2, 3) if kind == "integer" else typed(-5, 5) * size
        ends = [value - typed(0, 2) * size, value + typed(0, 2) * size]
        if kind == "fixed":
            ends = [value, value]
        elif draw.random() < 0.04:
            ends = [
                value + Fraction(draw.choice([2, 9]), 10) * size,
                value + Fraction(7, 10) * size,
            ]
        cost = sparse(typed(-9, 9)) * money / size
        variables.append(
            Variable(draw.choice(NAMES), *ends, kind == "integer", kind == "fixed", cost)
        )
        units.append(size)
        point.append(value)
    rows = []
    for _ in range(draw.randint(0, 4)):
        size = unit()
        coefficients = [sparse(typed(-5, 5)) * size / each for each in units]
        middle = dot(coefficients, point) + (draw.random() < 0.15) * typed(-2, 2) * size
        lower, upper = (middle + side * sparse(typed(0, 3)) * size for side in (-1, 1))
        sides = [(lower, math.inf), (-math.inf, upper), (lower, upper), (middle, middle)]
        rows.append(Row(draw.choice(NAMES), coefficients, *draw.choice(sides)))
    constant = typed(-9, 9) * money * draw.choice([0, 1, 1000, 10**9])
    return Drawn(variables, rows, constant, draw.choice([1, -1]))


def best_value(model):
    """The optimum without the constant, or None if there is no solution."""
    costs, values = [each.cost for each in model.variables], []
    choices = [
        range(math.ceil(each.lower), math.floor(each.upper) + 1)
        if each.is_integer
        else [each.lower if each.is_fixed else 0]
        for each in model.variables
    ]
    real = [at for at, e in enumerate(model.variables) if not (e.is_integer or e.is_fixed)]
    for point in itertools.product(*choices):
        least, most = (
            (model.variables[real[0]].lower, model.variables[real[0]].upper) if real else (0, 0)
        )
        for row in model.rows:
            activity, slope = dot(row.coefficients, point), row.coefficients[real[0]] if real else 0
            if slope:
                ends = sorted((side - activity) / slope for side in (row.lower, row.upper))
                least, most = max(least, ends[0]), min(most, ends[1])
            elif not row.lower <= activity <= row.upper:
                most = -math.inf
        if least <= most:
            values += [
                dot(costs, point) + (costs[real[0]] * e if real else 0) for e in (least, most)
            ]
    return (min if model.sign > 0 else max)(values, default=None)


def in_floats(numbers, x):
    return dot(list(map(float, numbers)), x)


def objective(model, x):
    return in_floats([each.cost for each in model.variables], x) + float(model.constant)


def through_pyomo(model):
    """Like the other bridges, gives the Problem, the result, and the values that a user sees."""
    own, x = pyo.ConcreteModel("nonlinear"), []
    for at, each in enumerate(model.variables):
        x.append(pyo.Var([each.name], domain=pyo.Integers if each.is_integer else pyo.Reals))
        own.add_component(f"v{at}", x[-1])
        x[-1] = x[-1][each.name]
        if each.is_fixed:
            x[-1].fix(float(each.lower))
        else:
            x[-1].bounds = float(each.lower), float(each.upper)
    own.cost = pyo.Objective(expr=objective(model, x), sense=model.sign)
    for at, row in enumerate(model.rows):
        sides = float(row.lower), in_floats(row.coefficients, x), float(row.upper)
        own.add_component(f"{row.name}{at}", pyo.Constraint(expr=sides))
    register_pyomo()
    solver = pyo.SolverFactory("lagrelax")
    is_optimal = pyo.check_optimal_termination(solver.solve(own))
    values = [each.value for each in x] if is_optimal else None
    return lagrelax_model(own, [])[0], solver.result, values


def through_pulp(model):
    own = pulp.LpProblem("drawn", model.sign)
    x = [
        pulp.LpVariable(
            e.name, float(e.lower), float(e.upper), "Integer" if e.is_integer else "Continuous"
        )
        for e in model.variables
    ]

    def total(numbers):
        return pulp.LpAffineExpression(list(zip(x, map(float, numbers), strict=True)))

    own += total(each.cost for each in model.variables) + float(model.constant)
    for row in model.rows:
        sides = [(row.lower, 0)] if row.lower == row.upper else [(row.lower, 1), (row.upper, -1)]
        for side, sense in sides:
            if math.isfinite(side):
                own += pulp.LpConstraint(total(row.coefficients), sense, rhs=float(side))
    is_optimal = own.solve(solver := PulpSolver(msg=False)) == pulp.LpStatusOptimal
    values = [each.value() for each in x] if is_optimal else None
    return lagrelax_model(own, [])[0], solver.result, values


def through_ortools(model, own, new_variable, new_row):
    x = [
        new_variable(float(e.lower), float(e.upper), e.is_integer, e.name) for e in model.variables
    ]
    (own.minimize if model.sign > 0 else own.maximize)(objective(model, x))
    for row in model.rows:
        new_row(in_floats(row.coefficients, x), float(row.lower), float(row.upper), row.name)
    result = lagrelax.solve(own)
    is_optimal = result.status in ("optimal", "converged")
    values = np.asarray(result.incumbent.x).tolist() if is_optimal else None
    return lagrelax_model(own, [])[0], result, values


def through_mathopt(model):
    own = mathopt.Model()
    return through_ortools(
        model,
        own,
        lambda lb, ub, whole, name: own.add_variable(lb=lb, ub=ub, is_integer=whole, name=name),
        lambda total, lb, ub, name: own.add_linear_constraint(expr=total, lb=lb, ub=ub, name=name),
    )


def through_model_builder(model):
    own = model_builder.Model()
    return through_ortools(model, own, own.new_var, own.add_linear_constraint)


def as_drawn(problem):
    """A Problem in the reference's terms, with each number read as the decimal that it prints."""

    def exact(number):
        return Fraction(f"{number:.14e}") if math.isfinite(number) else float(number)

    columns = zip(problem.lower, problem.upper, problem.integer, problem.costs, strict=True)
    variables = [
        Variable("", exact(lower), exact(upper), whole, lower == upper and not whole, exact(cost))
        for lower, upper, whole, cost in columns
    ]
    rows = zip(
        problem.matrix.to_scipy().toarray(), problem.row_lower, problem.row_upper, strict=True
    )
    return Drawn(
        variables,
        [
            Row("", list(map(exact, line)), exact(lower), exact(upper))
            for line, lower, upper in rows
        ],
        Fraction(problem.constant),
        1 if problem.sense == "min" else -1,
    )


def assert_is_a_solution(model, values):
    for each, value in zip(model.variables, values, strict=True):
        assert float(each.lower) <= value <= float(each.upper)
        assert not each.is_integer or value == round(value)
    for row in model.rows:
        sizes = [max(abs(each.lower), abs(each.upper)) for each in model.variables]
        slack = 1e-6 * dot(map(abs, row.coefficients), sizes)
        assert row.lower - slack <= in_floats(row.coefficients, values) <= row.upper + slack


@pytest.mark.parametrize(
    "bridge", [through_pyomo, through_pulp, through_mathopt, through_model_builder]
)
@pytest.mark.parametrize("seed", draws(quick=40))
def test_a_bridge_keeps_the_model_and_makes_no_false_claim(seed, bridge):
    model = drawn(seed)
    best, (problem, result, values) = best_value(model), bridge(model)
    converted = as_drawn(problem)
    assert len(set(problem.variable_names)) == len(model.variables)
    if best is None:
        assert (best_value(converted), result.status, values) == (None, "infeasible", None)
        return
    optimum = best + model.constant
    terms = sum(abs(e.cost) * max(abs(e.lower), abs(e.upper)) for e in model.variables)
    rounding = 1e-15 * (abs(model.constant) + terms)
    assert abs(best_value(converted) + converted.constant - optimum) <= rounding
    assert values is not None, result
    assert_is_a_solution(model, values)
    tolerance = 1e-6 * terms + rounding
    assert model.sign * (result.bound - optimum) <= 1e-9 * terms + rounding
    assert abs(objective(model, values) - result.incumbent.objective) <= tolerance
    # The status `converged` allows the default gap.
    allowed = 0 if result.status == "optimal" else 1e-4 * abs(optimum)
    assert abs(result.incumbent.objective - optimum) <= tolerance + allowed


def test_the_draws_hold_both_feasible_and_infeasible_models():
    infeasible = sum(best_value(drawn(seed)) is None for seed in range(40))
    assert 3 <= infeasible <= 20
