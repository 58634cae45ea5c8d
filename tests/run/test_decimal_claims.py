"""Decimal data, large constants and far limits give no false claim."""

import math

import numpy as np
import pytest

import decimal_models
from block_models import assignment, optimum
from lagrelax import Block, InputError, Matrix, Problem, check, read, solve
from lagrelax_plugins.paths import PathOracle
from lagrelax_plugins.solvers.highs_search import HighsSearch
from reference import draws

PARTS = 4
ON_BLOCKS = ["auto", "bundle", "branch-and-price", "column-generation"]


@pytest.mark.parametrize("part", range(PARTS))
def test_no_claim_is_false_on_and_off_each_shape(part):
    false, seen = decimal_models.tally(draws(216)[part::PARTS])
    assert false == []
    assert seen["optimal"] > 0.3 * sum(seen[way] for way in decimal_models.WAYS)


def test_the_quick_share_meets_every_method_and_way():
    cases = [(seed, decimal_models.case_of(seed)) for seed in range(216)]
    methods = {each for seed, case in cases for each in decimal_models.methods_for(case, seed)}
    assert methods == {*decimal_models.SEARCHES, *decimal_models.RELAXATIONS, "dual-decomposition"}
    assert {case.way for _, case in cases} == set(decimal_models.WAYS)


def twice(costs, rows, least, most, **variables):
    """Two such blocks, under a row that does not bind."""
    size, stated = len(costs), {"matrix": rows, "row_lower": least, "row_upper": most}
    return Problem(
        np.tile(costs, 2),
        np.eye(1, 2 * size),
        row_upper=1e3,
        blocks=[Block(range(first, first + size), **stated) for first in (0, size)],
        **{name: np.tile(np.broadcast_to(each, size), 2) for name, each in variables.items()},
    )


@pytest.mark.parametrize("method", ON_BLOCKS)
@pytest.mark.parametrize("demands", [[0.2, 0.1], [0.7, 0.1, 0.3], [1100.1, 2200.2], [3e-7, 6e-7]])
def test_a_stock_that_just_covers_the_demands_needs_no_set_up(demands, method):
    periods, stock = len(demands), float(f"{sum(demands):.10g}")
    eye = np.eye(periods)
    rows = np.block([[eye, 0 * eye, np.eye(periods, k=-1) - eye], [eye, -2 * stock * eye, 0 * eye]])
    net = np.array(demands) - stock * eye[0]
    is_setup = np.repeat([False, True, False], periods)
    problem = twice(
        np.repeat([1, 50, 0], periods),
        rows,
        np.append(net, np.full(periods, -np.inf)),
        np.append(net, np.zeros(periods)),
        upper=np.where(is_setup, 1, np.inf),
        integer=is_setup,
    )
    assert solve(problem, method).bound == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("method", ON_BLOCKS)
@pytest.mark.parametrize("most", [1, 2])
@pytest.mark.parametrize("capacity", [0.7 + 0.1, 1000.8 - 1000, 8 * 0.7 / 7])
def test_a_computed_capacity_holds_what_it_was_computed_from(capacity, most, method):
    assert capacity < 0.8
    problem = twice([-8, -1, -3], [[0.7, 0.1, 0.6]], -np.inf, capacity, upper=most, integer=True)
    assert solve(problem, method).bound == pytest.approx(-18, rel=1e-4)


@pytest.mark.parametrize("method", ON_BLOCKS)
def test_an_integer_reaches_a_bound_that_rounding_has_lowered(method):
    problem = twice([-5, -1], [[2, 3]], -np.inf, 7, upper=0.3 / 0.1, integer=True)
    assert solve(problem, method).bound == pytest.approx(-30, rel=1e-4)


def test_limits_that_only_rounding_crosses_leave_a_value(write):
    problem = Problem([1], [[1]], 0.1 + 0.2, 0.3, lower=0.1 + 0.2, upper=0.3)
    text = "min\n x\nst\n c: x >= 0\nbounds\n 0.30000000000000004 <= x <= 0.3\nend\n"
    for each in (problem, read(write("crossed.lp", text))):
        assert solve(each).incumbent.objective == pytest.approx(0.3)
    with pytest.raises(InputError, match=r"0\.3000001 and upper bound 0\.3, which leave it no"):
        Problem([1], [[1]], lower=0.3000001, upper=0.3)


@pytest.mark.parametrize("method", ["auto", "branch-and-price", "branch-and-bound"])
@pytest.mark.parametrize(("fee", "constant"), [(1e8, 0), (0, 1e11), (1e7, -3e10)])
@pytest.mark.parametrize("seed", range(3))
def test_a_fee_or_a_constant_hides_no_better_solution(seed, fee, constant, method):
    plain = assignment(seed).problem()
    problem = plain.replace(costs=plain.costs + fee, constant=constant)
    result = solve(problem, method, relax="link*")
    assert result.status == "optimal"
    assert plain.costs @ np.asarray(result.incumbent.x) == pytest.approx(optimum(plain))
    assert check(problem, result).ok


def test_a_constant_does_not_widen_the_margin_of_a_fee_on_continuous_copies():
    case = decimal_models.case_of(1597)
    result = solve(case.problem, gap=0)
    assert result.incumbent.objective == pytest.approx(-1e10 - 1199.32, abs=1e-3)


def test_a_constant_that_rounding_cannot_see_past_is_not_called_optimal():
    problem = Problem([1, 3.3], [[1, 1]], 1, upper=1, integer=[True, False], constant=1e17)
    assert solve(problem, "simplex").status == "converged"


@pytest.mark.parametrize("far", [3e9, 1e12])
def test_highs_gets_no_far_limit_of_an_integer(far):
    """Given such limits, it calls about one of these programs in fifty infeasible or dearer."""
    for seed in range(150):
        random = np.random.default_rng(seed)
        rows = random.integers(1, 20, (6, 5)) * (random.random((6, 5)) < 0.6)
        point, costs = random.integers(0, 4, 5), random.integers(1, 30, 5)
        lower, upper = rows @ point + random.integers(0, 4, (2, 6)) * [[-1], [1]]
        problem = Problem(costs, rows, lower, upper, upper=far, integer=True)
        search = HighsSearch(problem, math.inf)
        while search.ending is None:
            search.advance(math.inf, bool)
        assert -math.inf < search.bound <= costs @ point


def test_highs_is_not_believed_where_an_integer_must_be_huge():
    problem = Problem([2, 3], [[3, 5]], 7e9 + 1, integer=True)
    assert not HighsSearch(problem, 1).is_believed
    assert solve(problem).incumbent.objective == 4_200_000_001


LEFT = 0.3 - 0.1 - 0.2


@pytest.mark.parametrize("method", ["auto", "bundle", "penalty", "simplex"])
def test_a_side_that_should_be_zero_is_zero(method):
    block = Block([0, 1], matrix=[[1, 1]], row_upper=LEFT)
    problem = Problem([1, 1, 3], [[1, 1, 1]], 1, upper=5, blocks=[block])
    result = solve(problem, method)
    assert result.bound == pytest.approx(3, rel=1e-3)
    assert check(problem, result).ok


@pytest.mark.parametrize("residue", [-LEFT, float(f"{-LEFT:.12e}"), 0.3 - (100.3 - 100)])
def test_a_residue_is_no_entry_and_no_bound(residue):
    problem = Problem([-1, -1], [[residue, 0]], row_upper=0, upper=[100, -residue], integer=True)
    assert solve(problem).incumbent.objective == -100


def test_a_number_in_a_tiny_unit_is_no_residue():
    problem = Problem([-1], [[2e-15]], row_upper=7e-15, upper=100, integer=True)
    assert solve(problem).incumbent.objective == -3


@pytest.mark.parametrize("terms", ["0.1 x + 0.2 x - 0.3 x", "10000.1 x + 20000.2 x - 30000.3 x"])
def test_terms_that_cancel_leave_nothing(terms, tmp_path):
    (path := tmp_path / "a.lp").write_text(f"Max\n x\nST\n {terms} = 0\nBounds\n x <= 100\nEnd\n")
    assert solve(read(path)).bound == pytest.approx(100)
    repeated = Matrix.from_entries((1, 1), [0] * 3, [0] * 3, [10000.1, 20000.2, -30000.3])
    assert repeated.rows.size == 0


def test_a_path_fits_a_limit_that_was_shifted():
    import networkx

    graph = networkx.DiGraph()
    graph.add_node("t", time=20000.3 - 20000)
    graph.add_edge("s", "a", cost=1, time=0.1)
    graph.add_edge("a", "t", cost=1, time=0.2)
    graph.add_edge("s", "t", cost=100, time=0.1)
    assert solve(PathOracle(graph, "s", "t", ["time"]).problem()).bound == pytest.approx(2)


def test_fees_in_several_multiples_hide_no_gap():
    assert decimal_models.tally([5942, 9801])[0] == []


def test_fees_in_implicit_columns_hide_no_gap():
    case = decimal_models.case_of(7928)
    result = solve(case.problem, "branch-and-price", max_iterations=30, time_limit=20)
    assert result.incumbent is not None
    assert decimal_models.false_claim(case, result) is None
