"""lagrelax under code that was written for the libraries' own solvers."""

import pulp
import pyomo.environ as pyo
import pytest

import lagrelax
from lagrelax_plugins.models import PulpSolver, register_pyomo, solver_calls

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def in_pyomo():
    register_pyomo()
    model = pyo.ConcreteModel()
    model.vans, model.spare = pyo.Var(domain=pyo.NonNegativeIntegers), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=model.vans)
    model.need = pyo.Constraint(expr=2 * model.vans >= 7)
    return model


def by_pyomo_factory(**arguments):
    model = in_pyomo()
    pyo.SolverFactory("lagrelax", **arguments).solve(model)
    return model.vans.value


def by_pyomo_solve(**arguments):
    model = in_pyomo()
    pyo.SolverFactory("lagrelax").solve(model, **arguments)
    return model.vans.value


def by_pulp(**arguments):
    model, vans = pulp.LpProblem(), pulp.LpVariable("vans", 0, cat=pulp.LpInteger)
    model += vans
    model += 2 * vans >= 7
    model.solve(PulpSolver(msg=False, **arguments).copy())
    return vans.value()


@pytest.mark.parametrize(
    ("solve", "arguments"),
    [
        (by_pyomo_factory, {"solver_io": "lp", "executable": None, "validate": False}),
        (by_pyomo_factory, {"solver_io": None, "options": None}),
        (by_pyomo_solve, dict.fromkeys(["logfile", "solnfile", "timelimit", "threads", "options"])),
        (by_pyomo_solve, {"keepfiles": True, "select": 0, "options_string": "", "suffixes": []}),
        (by_pulp, dict.fromkeys(["options", "threads", "gapAbs", "logPath", "path", "maxNodes"])),
        (by_pulp, {"keepFiles": False, "options": [], "timeMode": "elapsed", "cuts": None}),
    ],
)
def test_usual_arguments_that_ask_for_nothing_are_taken(solve, arguments):
    assert solve(**arguments) == 4


@pytest.mark.parametrize(
    ("solve", "name", "value"),
    [
        (by_pyomo_factory, "executable", "cbc"),
        (by_pyomo_solve, "solnfile", "plan.sol"),
        (by_pyomo_solve, "treads", None),
        (by_pulp, "maxNodes", 5),
        (by_pulp, "options", ["presolve off"]),
        (by_pulp, "timeMode", "cpu"),
    ],
)
def test_other_arguments_are_refused_by_name(solve, name, value):
    with pytest.raises(lagrelax.InputError, match=name):
        solve(**{name: value})


@pytest.mark.parametrize(
    ("solve", "names"),
    [
        (by_pyomo_solve, ["timelimit", "rel_gap", "threads", "logfile"]),
        (by_pyomo_factory, ["timelimit", "rel_gap", "threads", "logfile"]),
        (by_pulp, ["timeLimit", "gapRel", "threads", "logPath"]),
    ],
)
def test_limits_and_logs_are_honoured(solve, names, tmp_path, monkeypatch):
    calls = []

    def recorded(problem, **arguments):
        calls.append([arguments[each] for each in ("time_limit", "gap", "threads")])
        return lagrelax.solve(problem, **arguments)

    monkeypatch.setattr(solver_calls, "solve", recorded)
    assert solve(**dict(zip(names, [30, 0.01, 2, tmp_path / "run.log"], strict=True))) == 4
    assert "optimal" in (tmp_path / "run.log").read_text(encoding="utf-8")
    with pytest.raises(lagrelax.InputError, match="cannot write"):
        solve(**{names[-1]: tmp_path / "missing" / "run.log"})
    assert calls == [[30, 0.01, 2]]


def test_pyomo_marks_as_stale_what_the_last_run_gave_no_value():
    model, solver = in_pyomo(), pyo.SolverFactory("lagrelax")
    model.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.slack[model.need] = 17
    solver.solve(model)
    assert (model.vans.stale, model.spare.stale, len(model.slack)) == (False, True, 0)
    model.vans.setub(1)
    solver.solve(model)
    assert (model.vans.value, model.vans.stale) == (4, True)


@pytest.mark.parametrize("method", ["simplex", "bundle", "volume"])
def test_a_start_is_not_called_optimal_because_the_relaxation_was_solved(method):
    model = in_pyomo()
    model.vans.value = 9
    results = pyo.SolverFactory("lagrelax").solve(model, warmstart=True, method=method)
    assert not pyo.check_optimal_termination(results)
