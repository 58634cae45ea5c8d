"""Two-stage programs, against a MIP solver on all rows."""

import itertools

import numpy as np
import pytest

import lagrelax
from block_models import optimum, two_stage
from lagrelax import Block, Problem
from lagrelax.problem.linking import split_by_labels

KINDS = list(itertools.product(("binary", "integer", "continuous"), ("whole", "shares")))


def in_scenarios(whole, rows_in_each=7):
    """The first rows of an unshuffled model are those of its first stage."""
    first = sum(name.startswith("link") for name in whole.row_names)
    return split_by_labels(whole, (np.arange(len(whole.row_names)) - first) // rows_in_each)


def assert_solves(problem, whole, method="dual-decomposition", gap=None, **options):
    best, sign = optimum(whole), 1 if whole.sense == "min" else -1
    result = lagrelax.solve(problem, method, gap=gap, max_iterations=5000, **options)
    assert lagrelax.check(problem, lagrelax.Result.load(_saved(result))).ok
    assert sign * result.bound <= sign * best + 1e-7 * abs(best)
    assert result.incumbent.objective == pytest.approx(best, rel=gap or 1e-7)
    assert result.status in (("optimal", "converged") if gap else ("optimal",))
    assert set(result.incumbent.x) <= set(whole.variable_names)
    assert np.asarray(result.incumbent.x) @ whole.costs + whole.constant == pytest.approx(
        result.incumbent.objective
    )
    return result


def _saved(result):
    result.save("result.json")
    return "result.json"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("planes", [True, False])
@pytest.mark.parametrize("escape", [True, False])
@pytest.mark.parametrize(("first", "recourse"), KINDS)
def test_every_kind_of_stage_reaches_the_optimum(first, recourse, escape, planes):
    whole = two_stage(int(escape) + 2 * planes, 4, first, recourse, escape).problem()
    gap = 5e-3 if first == "continuous" and (recourse == "whole" or not planes) else None
    assert_solves(in_scenarios(whole), whole, gap=gap, planes=planes)


@pytest.mark.parametrize("factor", [-1e-5, 1e6])
def test_the_sense_the_scale_and_a_constant_change_nothing(factor):
    whole = two_stage(5).problem()
    sense = "max" if factor < 0 else "min"
    whole = whole.replace(costs=factor * whole.costs, constant=7 * factor, sense=sense)
    assert_solves(in_scenarios(whole), whole)


@pytest.mark.parametrize("planes", [True, False])
def test_scenarios_that_no_first_stage_satisfies_are_infeasible(planes):
    # One scenario needs x + y = 2 of the 0/1 pair, and the other x + y = 1.
    blocks = [
        Block([0, 1, own], matrix=[[1, 1, 2]], row_lower=side, row_upper=side)
        for own, side in ((2, 2), (3, 1))
    ]
    problem = Problem([1, 1, 1, 1], np.zeros((0, 4)), upper=1, integer=True, blocks=blocks)
    assert lagrelax.solve(problem, "dual-decomposition", planes=planes).status == "infeasible"


def test_an_unbounded_first_stage_is_reported():
    blocks = [Block([0, own], matrix=[[1, -1]], row_upper=own) for own in (1, 2)]
    problem = Problem([-3, 1, 1], np.zeros((0, 3)), blocks=blocks)
    result = lagrelax.solve(problem, max_iterations=500)
    assert result.status == "unbounded"
    assert set(result.ray) == {"x1", "x2", "x3"}
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", [None, 1])
def test_auto_finds_the_scenarios_of_a_whole_model(seed):
    whole = two_stage(2, 100, width=4).problem(seed)
    result = lagrelax.solve(whole)
    assert result.status == "optimal"
    assert "4 linking variables tie 100 blocks" in " ".join(result.notes)
    assert result.details["lp_rounds"] < 60
    assert result.details["candidates"] <= 16
    assert lagrelax.check(whole, result).ok
    again = lagrelax.solve(whole, start=result, max_iterations=0)
    assert again.incumbent.objective == pytest.approx(result.incumbent.objective)


@pytest.mark.parametrize("method", ["bundle", "volume", "penalty", "column-generation"])
def test_check_proves_a_lagrangian_bound_above_the_lps(method):
    whole = two_stage(1, 5).problem(3)
    result = lagrelax.solve(whole, method, max_iterations=300)
    assert 1.01 * optimum(whole, linear=True) < result.bound <= optimum(whole) * (1 + 1e-9)
    assert set(result.relaxed.x) <= set(whole.variable_names)
    report = lagrelax.check(whole, lagrelax.Result.load(_saved(result)))
    assert report.ok
    assert next(each for each in report.findings if each.subject == "bound").verdict == "passed"
    resumed = lagrelax.solve(whole, method, start=result.multipliers, max_iterations=0)
    assert resumed.bound == pytest.approx(result.bound)


def test_a_relaxed_row_between_the_scenarios_leaves_them_to_the_general_search():
    model = two_stage(3, 3)
    model.row(dict.fromkeys(range(3, len(model.variables), 4), 1), upper=1, linking=True)
    whole = model.problem()
    labels = np.append((np.arange(22) - 1) // 7, -1)
    result = assert_solves(split_by_labels(whole, labels), whole, "auto")
    assert "dual-decomposition" not in result.details["chosen"]
    with pytest.raises(lagrelax.InputError, match="no relaxed row between"):
        lagrelax.solve(split_by_labels(whole, labels), "dual-decomposition")


@pytest.mark.parametrize("takes_bounds", [True, False])
def test_own_oracles_may_share_variables(takes_bounds):
    random, points = np.random.default_rng(4), np.array(list(itertools.product((0, 1), repeat=5)))
    allowed = [points[random.random(32) < 0.5] for _ in range(3)]
    costs = random.integers(-9, 9, 9)

    def oracle_of(own):
        def within(prices, lower, upper):
            fitting = own[((lower <= own) & (own <= upper)).all(axis=1)]
            return (
                fitting[(fitting @ prices).argmin()]
                if len(fitting)
                else lagrelax.Answer([], np.inf)
            )

        return within if takes_bounds else lambda prices: within(prices, 0, 1)

    blocks = [Block([0, 1, 2, 3 + 2 * at, 4 + 2 * at], oracle_of(allowed[at])) for at in range(3)]
    problem = Problem(costs, np.zeros((0, 9)), lower=0, upper=1, integer=True, blocks=blocks)
    best = min(
        costs @ np.r_[a, b[3:], c[3:]]
        for a, b, c in itertools.product(*allowed)
        if (a[:3] == b[:3]).all() and (a[:3] == c[:3]).all()
    )
    result = lagrelax.solve(problem)
    assert (result.status, result.incumbent.objective) == ("optimal", best)
    assert lagrelax.check(problem, result).ok


def test_threads_change_no_figure():
    problem = in_scenarios(two_stage(6, 12, "continuous").problem())
    one, two = (
        lagrelax.solve(problem, "dual-decomposition", threads=count, max_iterations=40)
        for count in (1, 2)
    )
    assert (one.bound, one.incumbent.objective) == (two.bound, two.incumbent.objective)


def test_oracles_without_bounds_still_give_the_lagrangian_bound():
    def oracle_of(need):
        points = np.array([(vans, max(0, need - 4 * vans)) for vans in range(21)])
        return lambda prices: points[(points @ prices).argmin()]

    blocks = [Block([0, 1 + day], oracle_of(need)) for day, need in enumerate((5, 9, 14))]
    data = {"lower": 0, "upper": 20, "integer": True, "blocks": blocks}
    result = lagrelax.solve(Problem([9, 3, 1.8, 1.2], np.zeros((0, 4)), **data))
    assert 26 < result.bound <= 27 + 1e-9
    assert result.status == "optimal" or "'lower' and 'upper'" in " ".join(result.notes)


def test_oracles_that_disagree_for_ever_are_infeasible():
    blocks = [Block([0, 1 + value], lambda _, value=value: [value, 1]) for value in (0, 1)]
    problem = Problem([1, 2, 2], np.zeros((0, 3)), lower=0, upper=1, integer=True, blocks=blocks)
    assert lagrelax.solve(problem).status == "infeasible"


def test_an_empty_row_leaves_a_program_two_stage():
    blocks = [Block([0, own], matrix=[[1, 1]], row_lower=own) for own in (1, 2)]
    problem = Problem(
        [1, 2, 2], np.zeros((1, 3)), row_upper=1, upper=3, integer=True, blocks=blocks
    )
    assert lagrelax.solve(problem, "dual-decomposition").incumbent.objective == 2


def capacities(scenarios, plants, towns):
    """Capacity is bought first. Then each town's demand is shipped to it, or is dearly missed."""
    random, own = np.random.default_rng(0), (plants + 1) * towns
    shipped = np.c_[-np.eye(plants), np.kron(np.eye(plants, plants + 1), np.ones(towns))]
    served = np.c_[np.zeros((towns, plants)), np.tile(np.eye(towns), plants + 1)]
    blocks = [
        Block(
            np.r_[:plants, first : first + own],
            matrix=np.r_[shipped, served],
            row_lower=np.r_[np.full(plants, -np.inf), random.uniform(0, 20, towns)],
            row_upper=np.r_[np.zeros(plants), np.full(towns, np.inf)],
        )
        for first in plants + own * np.arange(scenarios)
    ]
    later = np.r_[random.uniform(1, 10, plants * towns), np.full(towns, 60)] / scenarios
    costs = np.r_[random.uniform(3, 8, plants), np.tile(later, scenarios)]
    return Problem(costs, np.zeros((0, costs.size)), upper=1000, blocks=blocks)


def test_a_large_continuous_program_is_solved_by_planes():
    result = lagrelax.solve(problem := capacities(30, 10, 15))
    assert result.details["chosen"].startswith("planes")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum(lagrelax.flatten(problem)))
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("iterations", [1, 3, 10])
@pytest.mark.parametrize("size", [(5, 3, 4), (30, 10, 15)])
def test_an_early_stop_reports_no_point_outside_the_blocks(size, iterations):
    problem = capacities(*size)
    result = lagrelax.solve(problem, max_iterations=iterations, solver_share=0)
    assert lagrelax.check(problem, result).ok


def test_a_branching_rule_sees_the_first_stage():
    whole, seen = two_stage(2, 6, width=5).problem(), set()

    def rule(fractional):
        seen.update(fractional)
        return max(fractional, default=None)

    assert_solves(in_scenarios(whole, 9), whole, branching=rule)
    assert seen
    assert seen <= set(range(5))
