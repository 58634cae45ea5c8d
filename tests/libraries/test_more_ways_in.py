"""Each further way in gives HiGHS' optimum and duals, and its own objects read the answer."""

import json
import subprocess
import sys
from pathlib import Path

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from ortools.linear_solver import pywraplp
from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt
from scipy import optimize

import lagrelax
from lagrelax_plugins import models

SENSES = pytest.mark.parametrize("sign", [1, -1])


def rows_of(x, y):
    return x + 2 * y >= 3, 3 * x + y <= 7.5


def in_highs(sign):
    model = highspy.Highs()
    model.silent()
    x, y = model.addVariable(0, 9), model.addVariable(0, 9)
    rows = [model.addConstr(each) for each in rows_of(x, y)]
    (model.minimize if sign > 0 else model.maximize)(sign * (5 * y - x))
    return model, x, rows


def expected(sign):
    """The objective, the first variable and the duals."""
    model, x, rows = in_highs(sign)
    return pytest.approx([model.getObjectiveValue(), model.val(x), *model.constrDuals(rows)])


def in_pywraplp(sign):
    model = pywraplp.Solver.CreateSolver("GLOP")
    x, y = model.NumVar(0, 9, ""), model.NumVar(0, 9, "")
    (model.Minimize if sign > 0 else model.Maximize)(sign * (5 * y - x))
    return model, x, [model.Add(each) for each in rows_of(x, y)]


def in_mathopt(sign):
    model = mathopt.Model()
    x, y = model.add_variable(lb=0, ub=9), model.add_variable(lb=0, ub=9)
    model.set_objective(sign * (5 * y - x), is_maximize=sign < 0)
    return model, x, [model.add_linear_constraint(each) for each in rows_of(x, y)]


def in_pyomo(sign):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["a", "b"], bounds=(0, 9))
    x, y = model.x.values()
    model.rows = pyo.Constraint([0, 1], rule=lambda _, at: rows_of(x, y)[at])
    model.cost = pyo.Objective(expr=sign * (5 * y - x), sense=sign)
    return model, x, list(model.rows.values())


def in_pulp(sign):
    model = pulp.LpProblem("plan", sign)
    x, y = model.add_variable("x", 0, 9), model.add_variable("y", 0, 9)
    model += sign * (5 * y - x)
    for each in (rows := rows_of(x, y)):
        model += each
    return model, x, rows


def in_linopy(sign):
    model = pytest.importorskip("linopy").Model()
    x, y = model.add_variables(0, 9, name="x"), model.add_variables(0, 9, name="y")
    model.add_objective(sign * (5 * y - x), sense="min" if sign > 0 else "max")
    return model, x, [model.add_constraints(each) for each in rows_of(x, y)]


@SENSES
@pytest.mark.parametrize("build", [in_highs, in_pywraplp, in_mathopt, in_pyomo, in_pulp, in_linopy])
def test_a_librarys_own_objects_read_the_answer(build, sign, tmp_path):
    model, x, rows = build(sign)
    fresh = lagrelax.solve(model, output=tmp_path / "saved.json")
    for result in (fresh, lagrelax.Result.load(tmp_path / "saved.json", model)):
        duals = [result.multipliers[each] for each in rows]
        assert [result.objective, result.x[x], *duals] == expected(sign)
        assert result.slacks[rows[0]] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("build", "value"), [(in_pyomo, pyo.value), (in_pulp, pulp.value)])
def test_a_saved_result_is_loaded_into_its_model(build, value, tmp_path):
    lagrelax.solve(build(1)[0], output=tmp_path / "saved.json")
    model, x, _ = build(1)
    lagrelax.Result.load(tmp_path / "saved.json").load_into(model)
    assert value(x) == pytest.approx(2.4)


@SENSES
def test_linopy_gets_its_values_and_duals(sign):
    model, x, rows = in_linopy(sign)
    lagrelax.solve(model)
    found = [model.objective.value, x.solution, *(model.constraints[e.name].dual for e in rows)]
    assert list(map(float, found)) == expected(sign)
    assert (model.status, model.termination_condition) == ("ok", "optimal")


def test_a_pypsa_network_gets_the_results_of_its_own_optimize():
    pypsa = pytest.importorskip("pypsa")

    def network():
        grid, random = pypsa.Network(), np.random.default_rng(0)
        grid.set_snapshots(range(12))
        grid.add("Bus", ["north", "south"])
        grid.add("Line", "tie", bus0="north", bus1="south", x=0.1, s_nom=40)
        grid.add("Load", "town", bus="south", p_set=random.uniform(30, 90, 12))
        grid.add(
            "Generator", "gas", bus="south", p_nom=100, marginal_cost=random.uniform(50, 70, 12)
        )
        wind = {"p_max_pu": random.random(12), "capital_cost": 90, "marginal_cost": 1}
        grid.add("Generator", "wind", bus="north", p_nom_extendable=True, **wind)
        return grid

    own, ours = network(), network()
    own.optimize(solver_name="highs")
    result = lagrelax.solve(ours.optimize.create_model())
    ours.optimize.assign_solution()
    ours.optimize.assign_duals()
    ours.optimize.post_processing()
    assert result.objective == pytest.approx(own.objective) == ours.objective
    assert np.allclose(ours.generators_t.p, own.generators_t.p, atol=1e-6)
    assert np.allclose(ours.buses_t.marginal_price, own.buses_t.marginal_price, atol=1e-6)


def test_linopy_states_logic():
    model, pandas = pytest.importorskip("linopy").Model(), pytest.importorskip("pandas")
    x = model.add_variables(0, 4, coords=[pandas.Index([5, 6, 7], name="t")], name="x")
    lot = model.add_variables(2, 9, semi_continuous=True, name="lot")
    on = model.add_variables(binary=True, name="on")
    model.add_sos_constraints(x, 2, "t")
    model.add_indicator_constraints(on, 1, x.sum() <= 7, name="few")
    model.add_objective(lot - (x * [3, 1, 2]).sum() - 2 * on)
    assert lagrelax.solve(model).objective == pytest.approx(-17)
    assert x.solution.values.tolist() == pytest.approx([4, 3, 0])


@SENSES
@pytest.mark.parametrize("integer", [False, True])
def test_cvxpy_takes_it_as_its_solver(sign, integer):
    cvxpy, answers = pytest.importorskip("cvxpy"), []
    for solver in ("HIGHS", models.CvxpySolver()):
        x, z = cvxpy.Variable(2, integer=integer, bounds=[0, 9]), cvxpy.Variable()
        rows = [*rows_of(x[0], x[1]), z == 5 * x[1] - x[0]]
        goal = (cvxpy.Minimize if sign > 0 else cvxpy.Maximize)(sign * (z + 1))
        objective = cvxpy.Problem(goal, rows).solve(solver=solver)
        answers.append([objective, *x.value, *(e.dual_value for e in rows if not integer)])
    assert answers[1] == pytest.approx(answers[0])


@pytest.mark.parametrize("kinds", [0, 1, [2, 1], [3, 0]])
def test_milp_answers_as_scipy_does(kinds):
    given = {"integrality": kinds, "bounds": optimize.Bounds([2.5, 0], 9)}
    given["constraints"] = optimize.LinearConstraint([[1, 2], [3, 1]], [3, -np.inf], [np.inf, 8])
    ours, theirs = lagrelax.milp([-1, 5], **given), optimize.milp([-1, 5], **given)
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    assert ours.fun == (theirs.fun and pytest.approx(theirs.fun))


def test_pyomos_default_piecewise_and_pulps_sets_count():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(2, 10)), pyo.Var()
    points = {"pw_pts": [0, 2, 10], "f_rule": [0, 8, 12], "pw_constr_type": "EQ"}
    model.curve = pyo.Piecewise(model.y, model.x, warn_domain_coverage=False, **points)
    model.cost = pyo.Objective(expr=model.y)
    pyo.SolverFactory("lagrelax").solve(model, prices=True)
    assert model.y.value == pytest.approx(8)
    shop, x, _ = in_pulp(1)
    shop.sos1["one"] = dict(zip(shop.variables(), (1, 2), strict=True))
    shop.solve(models.PulpSolver(msg=False, gapAbs=1e-3))
    assert (x.value(), shop.objective.value()) == pytest.approx((0, 7.5))


def test_ortools_indicators_count():
    model, x, _ = in_mathopt(1)
    flag = model.add_binary_variable()
    model.add_indicator_constraint(indicator=flag, implied_constraint=x <= 1)
    model.objective.add(-9 * flag)
    assert lagrelax.solve(model).objective == pytest.approx(-5)
    model = model_builder.Model()
    x, flag = model.new_num_var(0, 9, "x"), model.new_bool_var("flag")
    model.add_enforced(x <= 1, flag, False)
    model.maximize(x - 7 * flag)
    assert lagrelax.solve(model).objective == pytest.approx(2)


@pytest.mark.parametrize("imports", ["lagrelax, pyomo.environ", "pyomo.environ, lagrelax"])
def test_pyomo_knows_the_solver_in_either_order_of_imports(imports):
    script = f"import {imports}; print(type(pyomo.environ.SolverFactory('lagrelax')).__name__)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "PyomoSolver\n"


def test_pyomo_solves_a_block_alone_and_reads_options_from_text():
    model, solver = pyo.ConcreteModel(), pyo.SolverFactory("lagrelax")
    model.part = part = pyo.Block()
    part.x = pyo.Var(within=pyo.Integers, bounds=(0, 9))
    part.need, part.cost = pyo.Constraint(expr=2 * part.x >= 3), pyo.Objective(expr=part.x)
    solver.set_options("prices=false seed=3")
    solver.solve(part)
    assert (part.x.value, solver.result.prices, solver.result.setup["seed"]) == (2, None, 3)


def test_the_pyomo_command_finds_the_solver_by_itself(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pyo\n"
        "model = pyo.ConcreteModel()\n"
        "model.x, model.y = pyo.Var(within=pyo.Binary), pyo.Var(bounds=(0, 4))\n"
        "model.need = pyo.Constraint(expr=model.x + model.y >= 1.5)\n"
        "model.cost = pyo.Objective(expr=model.x + 3 * model.y)\n"
    )
    command = [Path(sys.executable).with_name("pyomo"), "solve", "model.py", "--solver=lagrelax"]
    flags = ["--solver-options=gap=0.001 seed=2", "--results-format=json"]
    subprocess.run([*command, *flags], cwd=tmp_path, check=True, capture_output=True)
    solution = json.loads((tmp_path / "results.json").read_text())["Solution"][1]
    assert solution["Variable"] == {"x": {"Value": 1}, "y": {"Value": 0.5}}


def test_pandas_labels_are_aligned_or_refused():
    pandas = pytest.importorskip("pandas")
    uses = pandas.DataFrame([[1, 3]], index=["wood"], columns=["chair", "desk"])
    values, stock = pandas.Series({"desk": 9, "chair": 2}), pandas.Series({"wood": 6})
    result = lagrelax.solve(lagrelax.Problem(values, uses, row_upper=stock, sense="max"))
    assert (dict(result.x), dict(result.multipliers)) == ({"desk": 2}, {"wood": 3})
    with pytest.raises(lagrelax.InputError, match="lacks the label 'chair'"):
        lagrelax.Problem(values.rename({"chair": "stool"}), uses, row_upper=stock)
