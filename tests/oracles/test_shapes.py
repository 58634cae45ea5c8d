"""Each shape against enumeration or HiGHS, in any order, sign and scale, and within any bounds."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import settings

import lagrelax
from block_models import Model, assignment, ones, optimum
from lagrelax import Block, InputError, Problem
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.lagrangian.assembly import assemble
from lagrelax.testing import check_oracle
from lagrelax_plugins.oracles.polyhedron import SolverOracle

SEEDS = range(4 if settings().max_examples <= 100 else 150)


def count(model, random):
    own = [model.add(upper=random.integers(1, 3)) for _ in range(6)]
    model.row(ones(own), random.integers(0, 3), 3.5)


def knapsack(model, random):
    model.row({model.add(): random.choice([-7, 3, 5, 8, 9.5]) + at for at in range(8)}, upper=17)


def real_weights(model, random):
    model.row({model.add(): random.uniform(1, 9) for _ in range(8)}, upper=17)


def bounded_knapsack(model, random):
    own = [model.add(upper=upper) for upper in (3, 2, np.inf, 5)]
    model.row(zip(own, random.permutation([3, 4, 7, 9]), strict=True), upper=23)


def continuous_knapsack(model, random):
    own = [model.add(upper=random.integers(1, 5), integer=False) for _ in range(6)]
    model.row(zip(own, random.normal(2, 2, 6), strict=True), 1, random.uniform(1, 4))


def conflicts(model, random):
    own = [model.add() for _ in range(9)]
    for pair in (*itertools.pairwise(own), *(random.choice(own, 2, replace=False) for _ in own)):
        model.row(ones(pair), upper=1)
    model.row(ones(random.choice(own, 4, replace=False)), upper=1)


def stock(model, random):
    demands = random.integers(0, 5, 4) - [random.integers(0, 4), 0, 0, 0]
    carried, has_last_stock = {}, random.random() < 0.5
    for period, demand in enumerate(demands):
        made, setup, unit = model.add(0, np.inf, False), model.add(), random.choice([1, 0.5, 3])
        kept = {}
        if period < 3 or has_last_stock:
            kept = {model.add(0, random.choice([np.inf, np.inf, 6]), False): -unit}
        model.row(carried | {made: 2} | kept, demand, demand)
        model.row({made: 1, setup: -random.choice([3, 20])}, upper=0)
        carried = {variable: -value for variable, value in kept.items()}


def general(model, random):
    own = [model.add(upper=3, integer=at < 4) for at in range(7)]
    for _ in range(4):
        model.row(
            zip(own, random.integers(1, 9, 7) * random.choice([1, 1, -1], 7), strict=True), -6, 9
        )


def links(model, random):
    for _ in range(5):
        model.add(upper=random.integers(1, 4), integer=random.random() < 0.5)


def two_knapsacks(model, random):
    for _ in range(2):
        model.row({model.add(): 2 + at + random.integers(3) for at in range(4)}, upper=9)


SHAPES = {
    count: "a box with a count",
    knapsack: "a 0/1 knapsack",
    real_weights: "a 0/1 knapsack",
    bounded_knapsack: "a bounded knapsack",
    continuous_knapsack: "a knapsack of real numbers",
    conflicts: "a stable set",
    stock: "a stock balance",
    two_knapsacks: "a 0/1 knapsack and 1 more",
    general: "an integer program",
}


def switched(model, reverse):
    """Every side and bound holds times a new 0/1 variable, or times one less it."""
    inner, switch = list(model.variables), model.add()
    rows, model.rows = model.rows, []
    rows += [({at: 1}, -np.inf, min(upper, 40)) for at, (_, upper, _) in enumerate(inner)]
    for terms, lower, upper in rows:
        for side, sign in ((lower, -1), (upper, 1)):
            if math.isfinite(side):
                scaled = {variable: sign * value for variable, value in terms.items()}
                factor = sign * side * (1 if reverse else -1)
                model.rows.append((scaled | {switch: factor}, -np.inf, sign * side * reverse))
    model.linking = [False] * len(model.rows)


def one_block(model, seed):
    whole = model.problem(seed)
    sides = {"row_lower": whole.row_lower, "row_upper": whole.row_upper}
    block = Block(range(whole.costs.size), matrix=whole.matrix, **sides)
    bounds = {"upper": whole.upper, "integer": whole.integer}
    return Problem(0, np.zeros((0, whole.costs.size)), blocks=[block], **bounds)


def subproblem_of(problem):
    return assemble(problem, installed(), OptionValues({}), None, None).subproblems[0]


def assert_exact(problem, random, trials=4):
    oracle = subproblem_of(problem).oracle
    for trial in range(trials):
        prices = (random.normal(trial % 2, size=problem.costs.size) * 10).round(trial % 3)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        if trial >= trials // 2:
            lower[random.random(lower.size) < 0.12] = 1
            upper[random.random(lower.size) < 0.12] = 0
            upper = np.maximum(lower, upper)
        within = problem.replace(costs=prices, lower=lower, upper=upper)
        best, answer = optimum(within), oracle(prices, lower, upper)
        if best == math.inf:
            assert (list(answer.points), answer.bound) == ([], math.inf)
            continue
        x, block = answer.points[0], problem.blocks[0]
        assert block.max_violation(block.matrix.dot(x)) < 1e-6
        assert ((lower <= x) & (x <= upper) & ((x == x.round()) | ~problem.integer)).all()
        assert answer.bound <= prices @ x <= answer.bound + 1e-6
        assert prices @ x == pytest.approx(best, abs=2e-4)
        if hasattr(oracle, "rises"):
            rises = oracle.rises(prices, lower, upper)
            for at in random.permutation(np.flatnonzero(problem.integer & (lower < upper)))[:1]:
                step = np.eye(x.size)[at]
                assert optimum(within.replace(lower=lower + step)) >= best + rises[0, at] - 2e-4
                if upper[at] < np.inf:
                    assert optimum(within.replace(upper=upper - step)) >= best + rises[1, at] - 2e-4


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.__name__)
def test_a_shape_is_recognised_and_solved(shape):
    for seed in SEEDS:
        model, random = Model(), np.random.default_rng(seed)
        shape(model, random)
        problem = one_block(model, seed)
        assert seed >= 4 or subproblem_of(problem).oracle.shape.startswith(SHAPES[shape])
        assert_exact(problem, random)


@pytest.mark.parametrize("shape", [links, *SHAPES], ids=lambda shape: shape.__name__)
def test_a_switch_goes_around_any_shape(shape):
    for seed in SEEDS:
        model, random = Model(), np.random.default_rng(seed)
        shape(model, random)
        switched(model, reverse=seed % 2)
        problem = one_block(model, seed)
        # A switch that is on at 0 is one more conflict.
        if seed < 4 and not (shape is conflicts and seed % 2):
            assert subproblem_of(problem).oracle.shape.startswith("a switch around")
        assert_exact(problem, random)


@pytest.mark.parametrize("shape", [count, knapsack, bounded_knapsack, conflicts, stock, links])
def test_the_contract(shape):
    model = Model()
    shape(model, np.random.default_rng(1))
    if shape is links:
        switched(model, reverse=False)
    assert check_oracle(one_block(model, 1), trials=8) is None


def test_no_solver_is_called_for_usual_prices(monkeypatch):
    monkeypatch.setattr(SolverOracle, "_by_solver", None)
    for shape in SHAPES:
        model, random = Model(), np.random.default_rng(2)
        shape(model, random)
        problem = one_block(model, 2)
        prices = random.normal(size=problem.costs.size)
        assert subproblem_of(problem).oracle(prices, problem.lower, problem.upper).points


def test_a_bound_says_so_when_a_solver_stood_in():
    model = Model()
    made, kept = ([model.add(0, np.inf, False) for _ in range(2)] for _ in range(2))
    for period in range(2):
        model.row({made[period]: 1, kept[period]: -1} | ones(kept[:period]), 3, 3)
        model.row({made[period]: 1, model.add(): -9}, upper=0)
    problem = one_block(model, None)
    # Where making more than the demand pays, the dynamic program does not apply.
    cheap, dear = (lagrelax.solve(problem.replace(costs=sign), "bundle") for sign in (-1, 1))
    assert (cheap.tolerances, dear.tolerances) == (("solver",), ())


def test_weights_that_were_scaled_and_printed_keep_their_tight_points():
    weights = [float(f"{each / 7:.12g}") for each in (3, 5, 6, 13)]
    model = Model()
    model.row({model.add(): weight for weight in weights}, upper=2)
    problem = one_block(model, None)
    answer = subproblem_of(problem).oracle(-np.ones(4), problem.lower, problem.upper)
    assert answer.points[0].tolist() == [1, 1, 1, 0]


def test_all_blocks_of_a_shape_are_priced_in_one_call():
    problem = assignment(agents=30, jobs=60).problem()
    result = lagrelax.solve(problem, "subgradient", max_iterations=20)
    assert result.iterations == 20 <= result.oracle_calls < 60
    assert lagrelax.check(problem, result).ok


def test_an_oracle_can_be_pickled_after_use():
    for shape in (conflicts, general):
        model = Model()
        shape(model, np.random.default_rng(0))
        problem = one_block(model, 0)
        oracle, arguments = (
            subproblem_of(problem).oracle,
            (-problem.upper, problem.lower, problem.upper),
        )
        bound = oracle(*arguments).bound
        assert pickle.loads(pickle.dumps(oracle))(*arguments).bound == bound


@pytest.mark.parametrize("name", ["switch", "cardinality", "lot-sizing", "stable-set"])
def test_a_block_of_another_shape_is_refused(name):
    model = Model()
    general(model, np.random.default_rng(0))
    with pytest.raises(InputError, match=f"the {name} oracle needs"):
        lagrelax.solve(one_block(model, 0), "volume", oracle=name)


def test_a_plugin_that_outranks_the_general_oracles_outranks_the_shapes(install):
    class Mine(lagrelax.OracleFactory):
        name, priority = "mine", 11

        def fits(self, problem, block):
            return True

        def build(self, problem, block):
            return np.zeros_like

    install(oracles=[Mine])
    for shape in (conflicts, bounded_knapsack, stock):
        model = Model()
        shape(model, np.random.default_rng(0))
        assert subproblem_of(one_block(model, 0)).oracle_name == "mine"


def test_a_batch_of_hard_blocks_stops_when_time_is_up(monkeypatch):
    model = Model()
    conflicts(model, np.random.default_rng(0))
    problem = one_block(model, 0)
    oracle = subproblem_of(problem).oracle
    monkeypatch.setattr(oracle, "most_cells", 0)
    monkeypatch.setattr(SolverOracle, "__call__", None)
    arguments = [np.tile(each, 2) for each in (-problem.upper, problem.lower, problem.upper)]
    answer = oracle.join([oracle, oracle])(*arguments, time_limit=0.0)
    assert (list(answer.points), answer.bound) == ([], -math.inf)
