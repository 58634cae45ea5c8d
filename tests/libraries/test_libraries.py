"""The same models through each library, with lagrelax and with HiGHS."""

import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt

import lagrelax
from lagrelax_plugins.models import PulpSolver, register_pyomo

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
CASES = [(seed, sign, is_integer) for seed in (0, 1) for sign in (1, -1) for is_integer in (0, 1)]
SIZE = 7


def data(seed):
    """The rows are ≥, ≤, = and a range in turn. The last variable is fixed at 2."""
    random = np.random.default_rng(seed)
    matrix, point = random.integers(1, 9, (4, SIZE)) * 1.0, np.append(random.integers(1, 4, 6), 2)
    sides = (matrix @ point).tolist()
    lower, upper = (
        [sides[0] - 1.5, None, sides[2], sides[3] - 2.5],
        [None, sides[1] + 1.5, sides[2], sides[3] + 2.5],
    )
    return random.normal(size=SIZE).tolist(), list(zip(matrix.tolist(), lower, upper, strict=True))


def dot(numbers, x):
    return sum(number * x[at] for at, number in enumerate(numbers))


def in_pyomo(seed=0, sign=1, is_integer=False):
    (costs, rows), model = data(seed), pyo.ConcreteModel()
    model.x = pyo.Var(range(SIZE), bounds=(-1, 6), domain=pyo.Integers if is_integer else pyo.Reals)
    model.x[SIZE - 1].fix(2)
    model.cost = pyo.Objective(expr=dot(costs, model.x) + 11, sense=sign)
    model.rows = pyo.Constraint(
        range(4), rule=lambda m, at: (rows[at][1], dot(rows[at][0], m.x), rows[at][2])
    )
    model.never = pyo.Constraint(expr=model.x[0] ** 2 >= 99)
    model.never.deactivate()
    if not is_integer:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def in_pulp(seed=0, sign=1, is_integer=False):
    (costs, rows), model = data(seed), pulp.LpProblem("test", sign)
    kind = pulp.LpInteger if is_integer else pulp.LpContinuous
    x = [
        pulp.LpVariable(f"x{at}", *((2, 2) if at == SIZE - 1 else (-1, 6)), kind)
        for at in range(SIZE)
    ]
    model += dot(costs, x) + 11
    constraints = [dot(row, x) == least for row, least, most in rows if least == most]
    constraints += [dot(row, x) >= least for row, least, most in rows if least not in (None, most)]
    constraints += [dot(row, x) <= most for row, least, most in rows if most not in (None, least)]
    for each in constraints:
        model += each
    return model, constraints


def sides_of(least, most):
    return -np.inf if least is None else least, np.inf if most is None else most


@pytest.fixture
def solver():
    register_pyomo()
    return pyo.SolverFactory("lagrelax")


@pytest.mark.parametrize(("seed", "sign", "is_integer"), CASES)
def test_pyomo_agrees_with_highs(solver, seed, sign, is_integer):
    ours, theirs = in_pyomo(seed, sign, is_integer), in_pyomo(seed, sign, is_integer)
    pyo.SolverFactory("appsi_highs").solve(theirs, options={"mip_rel_gap": 0})
    results, best = solver.solve(ours), pytest.approx(pyo.value(theirs.cost))
    assert pyo.check_optimal_termination(results)
    assert (pyo.value(ours.cost), results.problem.lower_bound, results.problem.upper_bound) == (
        best,
    ) * 3
    assert lagrelax.solve(ours).incumbent.x["x[6]"] == 2
    for at in () if is_integer else range(4):
        assert ours.dual[ours.rows[at]] == pytest.approx(theirs.dual[theirs.rows[at]], abs=1e-7)


@pytest.mark.parametrize(("seed", "sign", "is_integer"), CASES)
def test_pulp_agrees_with_highs(seed, sign, is_integer):
    (ours, rows), (theirs, their_rows) = (in_pulp(seed, sign, is_integer) for _ in range(2))
    theirs.solve(pulp.HiGHS(msg=False, gapRel=0))
    assert ours.solve(PulpSolver(msg=False)) == pulp.LpStatusOptimal
    assert pulp.value(ours.objective) == pytest.approx(pulp.value(theirs.objective))
    # PuLP gives HiGHS a maximisation as a minimisation, and leaves the duals negated.
    for own, other in () if is_integer else zip(rows, their_rows, strict=True):
        assert own.pi == pytest.approx(sign * other.pi, abs=1e-7)


@pytest.mark.parametrize(("seed", "sign", "is_integer"), CASES)
def test_ortools_agrees_with_highs(seed, sign, is_integer):
    costs, rows = data(seed)
    limits = [(-1, 6)] * (SIZE - 1) + [(2, 2)]
    new, old = mathopt.Model(), model_builder.Model()
    x = [new.add_variable(lb=least, ub=most, is_integer=bool(is_integer)) for least, most in limits]
    z = [old.new_var(least, most, bool(is_integer), None) for least, most in limits]
    new.set_objective(dot(costs, x) + 11, is_maximize=sign < 0)
    (old.maximize if sign < 0 else old.minimize)(dot(costs, z) + 11)
    own = [
        new.add_linear_constraint(expr=dot(row, x), lb=sides_of(*ends)[0], ub=sides_of(*ends)[1])
        for row, *ends in rows
    ]
    others = [old.add_linear_constraint(dot(row, z), *sides_of(*ends)) for row, *ends in rows]
    exactly = mathopt.SolveParameters(relative_gap_tolerance=0)
    reference = mathopt.solve(new, mathopt.SolverType.HIGHS, params=exactly)
    for model, constraints in ((new, own), (old, others)):
        result = lagrelax.solve(model)
        assert result.incumbent.objective == pytest.approx(reference.objective_value())
        assert lagrelax.check(model, result).ok
        if not is_integer:
            assert np.asarray(result.multipliers) == pytest.approx(
                reference.dual_values(own), abs=1e-7
            )
        chosen = lagrelax.solve(model, "bundle", relax=constraints[1:3], max_iterations=1)
        assert chosen.setup["relaxed_rows"] == ["r2", "r3"]


def test_relax_takes_constraints_containers_and_patterns():
    model, (other, rows) = in_pyomo(is_integer=True), in_pulp(is_integer=True)

    def relaxed(model, relax):
        return lagrelax.solve(model, "bundle", relax=relax, max_iterations=1).setup["relaxed_rows"]

    assert relaxed(model, [model.rows[1], "rows[3]", model.never]) == ["rows[1]", "rows[3]"]
    assert relaxed(model, model.rows) == "all"
    assert relaxed(other, {"a": rows[0], "b": [rows[2]]}) == ["_C1", "_C3"]
    for wrong, message in (
        (in_pyomo().rows, "no part of this"),
        (model.x, "takes names"),
        (model.never, "active"),
    ):
        with pytest.raises(lagrelax.InputError, match=message):
            relaxed(model, [wrong])


def test_nonlinear_content_is_refused_by_name():
    model = in_pyomo()
    model.never.activate()
    with pytest.raises(lagrelax.InputError, match="constraint never is nonlinear"):
        lagrelax.solve(model)
    other = mathopt.Model()
    x = other.add_variable()
    other.add_quadratic_constraint(x * x <= 1, name="disc")
    with pytest.raises(lagrelax.InputError, match="'disc': quadratic"):
        lagrelax.solve(other)


def test_pyomo_hears_of_limits_and_proofs(solver, capsys):
    model, conditions = in_pyomo(is_integer=True), pyo.TerminationCondition
    assert solver.solve(model, timelimit=0).solver.termination_condition == conditions.maxTimeLimit
    results = solver.solve(model, tee=True, load_solutions=False)
    assert "optimal" in capsys.readouterr().out
    assert model.x[0].value is None
    model.solutions.load_from(results)
    assert pyo.value(model.cost) == pytest.approx(results.problem.upper_bound)
    for broken in (model.x[0] >= 7, model.x[SIZE - 1] >= 7):
        model.del_component("broken")
        model.broken = pyo.Constraint(expr=broken)
        assert solver.solve(model).solver.termination_condition == conditions.infeasible


def test_a_relaxation_loads_a_bound_and_no_values(solver):
    model = in_pyomo(is_integer=True)
    results = solver.solve(model, options={"method": "simplex"})
    assert results.solver.termination_condition == pyo.TerminationCondition.other
    assert results.problem.lower_bound > -np.inf
    assert model.x[0].value is None


def test_pulp_hears_of_proofs_and_needs_no_objective():
    model, x = pulp.LpProblem(), pulp.LpVariable("x", 0)
    model += x >= 2
    assert (model.solve(PulpSolver(msg=False)), x.value() >= 2) == (pulp.LpStatusOptimal, True)
    model.setObjective(-x)
    assert model.solve(PulpSolver(msg=False)) == pulp.LpStatusUnbounded
    model += x <= 1
    assert model.solve(PulpSolver(msg=False)) == pulp.LpStatusInfeasible


def test_fixed_variables_leave_no_false_row_and_no_false_product(solver):
    model = pyo.ConcreteModel()
    model.x, model.flow = pyo.Var(range(4), bounds=(0, 1)), pyo.Var(bounds=(0, 50))
    for at in range(3):
        model.x[at].fix(0.1 * (at + 1))
    model.again = pyo.Reference(model.x[:])
    model.cost = pyo.Objective(expr=model.x[3] - model.flow)
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] + model.x[2] == 0.6)
    assert lagrelax.solve(model).incumbent.x["flow"] == 50
    model.product = pyo.Constraint(expr=model.x[0] * model.flow <= 1)
    assert pyo.check_optimal_termination(solver.solve(model, warmstart=True))
    assert model.flow.value == pytest.approx(10)


def test_crossed_bounds_are_infeasible_and_a_block_may_be_relaxed(solver):
    model = in_pyomo()
    solver.solve(model, relax=[model.rows[0]])
    assert len(model.dual) == 4
    assert lagrelax.solve(model, "volume", relax=[model], max_iterations=1).bound is not None
    model.x[0].setlb(7)
    assert solver.solve(model).solver.termination_condition == pyo.TerminationCondition.infeasible


def test_a_rough_point_is_not_called_optimal(solver):
    results = solver.solve(model := in_pyomo(), method="volume")
    assert solver.result.relaxed.max_violation > 1e-4
    assert not pyo.check_optimal_termination(results)
    assert (model.x[0].value, results.problem.upper_bound) == (None, np.inf)


@pytest.mark.parametrize("loads", [True, False])
def test_pyomo_gets_values_and_duals_where_every_coefficient_is_zero(loads):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(1, 10))
    model.cost = pyo.Objective(expr=0.0 * model.x[0] + 2 * model.x[1])
    model.need = pyo.Constraint(expr=model.x[1] >= 2)
    model.idle = pyo.Constraint(expr=0.0 * model.x[2] + 2 <= 5)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    register_pyomo()
    results = pyo.SolverFactory("lagrelax").solve(model, load_solutions=loads)
    if not loads:
        model.solutions.load_from(results)
    assert [each.value for each in model.x.values()] == [1, 2, 1, None]
    assert (model.dual[model.need], model.dual[model.idle]) == pytest.approx((2, 0))


def test_a_pyomo_variable_that_is_fixed_without_a_value_is_named_if_it_is_used():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(1, 10))
    model.cost = pyo.Objective(expr=model.x[0] + model.x[1])
    model.x[2].fix()
    assert lagrelax.solve(model).bound == pytest.approx(2)
    model.x[1].fix()
    with pytest.raises(lagrelax.InputError, match=r"x\[1\] is fixed, but has no value"):
        lagrelax.solve(model)
