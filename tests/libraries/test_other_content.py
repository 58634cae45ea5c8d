"""What the bridges from PuLP and OR-Tools take, and what they refuse by name."""

import copy
import math

import pulp
import pytest
from ortools.linear_solver.python import model_builder
from ortools.math_opt.python import mathopt
from ortools.sat.python import cp_model

import lagrelax
from lagrelax_plugins.models import PulpSolver, from_ortools

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def in_pulp(category=pulp.LpContinuous):
    model, x = pulp.LpProblem("plan"), pulp.LpVariable("tons", 0, 9, category)
    need = 2 * x >= 5
    model += 3 * x
    model += need, "need"
    return model, x, need


@pytest.mark.parametrize("category", ["continuous", "integer", "binary", None, 1])
def test_pulp_refuses_a_category_that_it_does_not_define(category):
    with pytest.raises(lagrelax.InputError, match=f"tons has the category {category!r}"):
        lagrelax.solve(in_pulp(category)[0])


@pytest.mark.parametrize(("mip", "tons"), [(True, 3), (False, 2.5)])
def test_pulp_may_drop_integrality(mip, tons):
    model, x, _ = in_pulp(pulp.LpInteger)
    assert (model.solve(PulpSolver(mip, msg=False)), x.value()) == (pulp.LpStatusOptimal, tons)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model, x, need: need.changeRHS(math.nan), "constraint need is nan"),
        (lambda model, x, need: setattr(x, "lowBound", math.nan), "variable tons is nan"),
        (lambda model, x, need: setattr(x, "upBound", math.nan), "variable tons is nan"),
        (lambda model, x, need: model.objective.update({x: math.inf}), "variable tons is inf"),
        (lambda model, x, need: setattr(model.objective, "constant", math.nan), "objective is nan"),
        (lambda model, x, need: getattr(need, "expr", need).update({x: None}), "tons in .* need"),
        (lambda model, x, need: setattr(need, "sense", "<="), "need has the sense '<='"),
        (lambda model, x, need: setattr(model, "sense", "max"), "plan has the sense 'max'"),
        (lambda model, x, need: model.addConstraint(copy.deepcopy(x) <= 1), "tons and a copy"),
    ],
)
def test_pulp_content_that_is_not_understood_is_named(change, message):
    model, x, need = in_pulp()
    change(model, x, need)
    with pytest.raises(lagrelax.InputError, match=message):
        model.solve(PulpSolver(msg=False))


def test_bounds_that_cross_by_rounding_meet_and_others_are_named():
    model, x, need = in_pulp()
    need.changeRHS(0)
    x.bounds(0.1 + 0.2, 0.3)
    assert lagrelax.solve(model).incumbent.x["tons"] == pytest.approx(0.3)
    x.bounds(3e-12, 2e-12)
    result = lagrelax.solve(model)
    assert result.status == "infeasible"
    assert "crossed_bounds_of_tons" in " ".join(result.notes)


def in_mathopt():
    model = mathopt.Model()
    x = model.add_variable(lb=0, ub=9, name="tons")
    return model, x, model.add_linear_constraint(2 * x >= 5, name="need")


def in_model_builder():
    model = model_builder.Model()
    x = model.new_num_var(0, 9, "tons")
    return model, x, model.add(2 * x >= 5, "need")


@pytest.mark.parametrize("build", [in_mathopt, in_model_builder])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model, x, need: setattr(need, "lower_bound", math.nan), "constraint need is nan"),
        (lambda model, x, need: setattr(x, "upper_bound", math.nan), "variable tons is nan"),
        (lambda model, x, need: need.set_coefficient(x, math.nan), "tons in .* need is nan"),
        (lambda model, x, need: need.set_coefficient(x, math.inf), "tons in .* need is inf"),
        (lambda model, x, need: model.minimize(math.nan * x), "variable tons is nan|objective"),
        (lambda model, x, need: model.minimize(x + math.inf), "objective is inf"),
    ],
)
def test_ortools_numbers_that_are_not_finite_are_named(build, change, message):
    model, x, need = build()
    change(model, x, need)
    with pytest.raises(lagrelax.InputError, match=message):
        lagrelax.solve(model)


def test_ortools_content_that_is_not_linear_is_named():
    model, x, _ = in_mathopt()
    flag = model.add_binary_variable()
    model.add_auxiliary_objective(priority=1, expr=x, name="later")
    with pytest.raises(lagrelax.InputError, match="objective 'later': multi-objective"):
        lagrelax.solve(model)
    model.delete_auxiliary_objective(next(model.auxiliary_objectives()))
    model.add_quadratic_constraint(x * flag <= 1, name="bent")
    with pytest.raises(lagrelax.InputError, match="'bent': quadratic"):
        lagrelax.solve(model)


def test_model_builder_sums_a_term_that_is_added_twice():
    model, x, need = in_model_builder()
    need.add_term(x, 3)
    assert from_ortools(model).matrix.entry_values().tolist() == [5]


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (cp_model.CpModel, "cp_model.CpModel"),
        (type("Problem", (), {"__module__": "elsewhere.core"}), "not elsewhere.core.Problem"),
        (list, "not list"),
    ],
)
def test_a_model_of_another_kind_is_refused_by_its_full_name(make, name):
    with pytest.raises(lagrelax.InputError, match=name):
        lagrelax.solve(make())
