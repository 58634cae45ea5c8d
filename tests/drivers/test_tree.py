"""The tree against brute force under each rule, and the rules and priorities that users give."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import settings

import lagrelax
from block_models import location, optimum, packing
from drivers.test_branch_and_price import assert_solved, random_blocks
from lagrelax import Block, Column, Domain, Problem, Total
from lagrelax.cli import main

SEEDS = range(12 if settings().max_examples <= 100 else 300)
ALONE = {"use_heuristics": False, "max_iterations": 5000}


def last_variable(fractional):
    return fractional[-1] if fractional.size else None


def any_free_variable(lower, upper, problem):
    return (lower < upper) & problem.integer


def all_at_once(problem):
    return set(np.flatnonzero(problem.integer))


def three_conditions(node, problem):
    for at, (_, points) in node.mixtures.items():
        own = np.flatnonzero(problem.integer[problem.blocks[at].variables])
        for point in points:
            yield Total(at, where=tuple((j, point[j], point[j]) for j in own[:3]))


RULES = [
    "variables",
    "switches",
    "totals",
    "pairs",
    last_variable,
    any_free_variable,
    all_at_once,
    three_conditions,
]


def crews(seed):
    """Copies of a block share out duties. Each point's best continuous amount is enumerated too."""
    random, sign = np.random.default_rng(seed), (1, -1)[seed % 2]
    duties, most = 5, 1 + seed % 3 // 2
    sizes, needs = random.integers(2, 9, duties), random.integers(1, most + 1, duties)
    room = int(sizes.max() + random.integers(2, 7))
    count = (int(random.integers(2)) * 4, 4 + seed % 2 * 1000)
    costs = np.append(random.integers(0, 4, duties), [10, 3.5])
    points = np.array(list(itertools.product(range(most + 1), repeat=duties)))
    points = points[points @ sizes <= room + 2]
    values = (
        points @ costs[:duties] + 10 * points.any(axis=1) + 3.5 * (points @ sizes - room).clip(0)
    )
    best = {(0,) * duties: 0.0}
    for _ in range(min(count[1], needs.sum())):
        for done, cost in list(best.items()):
            for point, value in zip(points + done, values + cost, strict=True):
                if (point <= needs).all():
                    best[tuple(point)] = min(best.get(tuple(point), math.inf), value)
    rows = [[*sizes, -room, -1], [0] * duties + [-2, 1]]
    problem = Problem(
        *(sign * costs, np.eye(duties, duties + 2), needs, needs),
        upper=[most] * duties + [1, 2],
        integer=np.arange(duties + 2) <= duties,
        sense="min" if sign > 0 else "max",
        blocks=[Block(range(duties + 2), matrix=rows, row_upper=0, count=count)],
    )
    return problem, sign * best.get(tuple(needs), math.inf)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: getattr(rule, "__name__", rule))
@pytest.mark.parametrize("models", [random_blocks, crews])
@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_brute_force_under_each_rule(seed, models, rule):
    problem, best = models(seed)
    assert_solved(
        problem, lagrelax.solve(problem, "branch-and-price", branching=rule, **ALONE), best
    )


@pytest.mark.parametrize("rule", ["totals", "pairs", "switches", last_variable, three_conditions])
def test_each_rule_does_branch_on_those_models(rule):
    results = (
        lagrelax.solve(crews(seed)[0], "branch-and-price", branching=rule, **ALONE)
        for seed in range(12)
    )
    assert any(
        getattr(rule, "__name__", rule) in each.details.get("branching", ()) for each in results
    )


@pytest.mark.parametrize("bins", [4, 150, 1500])
def test_identical_blocks_are_proved_at_any_count(bins):
    sizes = [47, 29, 25, 30, 34, 46, 35, 24, 32]
    rows = {"matrix": [[*sizes, -100]], "row_upper": 0}
    blocks = [Block(range(10 * at, 10 * at + 10), **rows) for at in range(bins)]
    data = {"upper": 1, "integer": True, "blocks": blocks}
    costs = np.tile([*np.zeros(9), 1], bins)
    problem = Problem(costs, np.tile(np.eye(9, 10), bins), 1, 1, **data)
    result = lagrelax.solve(problem, "branch-and-price", **ALONE)
    assert (result.status, result.incumbent.objective) == ("optimal", 4)
    assert result.details["nodes"] > 1
    assert lagrelax.check(problem, result).ok


class Duties:
    """An implicit block of a few random columns, and the best partition of the rows."""

    objective_step = 1

    def __init__(self, seed, **abilities):
        random = np.random.default_rng(seed)
        self.table = np.vstack([np.eye(7), random.random((16, 7)) < 0.35])
        self.costs, self.signs = 10 + random.integers(0, 6, 23), set()
        vars(self).update(abilities)

    def __call__(self, multipliers):
        self.signs.update(np.sign(multipliers))
        best = int((self.costs - self.table @ multipliers).argmin())
        return Column(self.costs[best], self.table[best], payload=f"duty{best}")

    def problems(self, upper, blocks=1):
        own = [Block(None, self, count=(0, 6 // blocks)) for _ in range(blocks)]
        rows = np.vstack([self.table.T, np.ones(23)])
        listed = Problem(self.costs, rows, [1] * 7 + [0], [upper] * 7 + [6], integer=True)
        return Problem(row_lower=np.ones(7), row_upper=upper, blocks=own), optimum(listed)


@pytest.mark.parametrize(("upper", "blocks"), [(1, 1), (np.inf, 1), (1, 2)])
@pytest.mark.parametrize("seed", SEEDS)
def test_an_implicit_block_with_whole_activities_is_proved(seed, upper, blocks):
    problem, best = Duties(seed, whole_activities=True).problems(upper, blocks)
    assert_solved(problem, lagrelax.solve(problem, "branch-and-price", **ALONE), best)


@pytest.mark.parametrize("upper", [1, np.inf])
def test_any_other_implicit_block_gets_solutions_but_no_proof_and_no_unusual_sign(upper):
    has_gap = False
    for seed in range(10):
        problem, best = (oracle := Duties(seed)).problems(upper)
        result = lagrelax.solve(problem, "branch-and-price", **ALONE)
        assert (
            result.bound <= best <= result.incumbent.objective <= (1 if upper == 1 else 1.1) * best
        )
        assert result.bound <= math.ceil(
            lagrelax.solve(problem, "column-generation").relaxed.objective - 1e-6
        )
        assert upper == 1 or -1 not in oracle.signs
        has_gap |= result.bound < best
    assert has_gap


def test_a_fractional_activity_breaks_the_promise_of_whole_ones():
    oracle = Duties(0, whole_activities=True)
    oracle.table = oracle.table / 2
    with pytest.raises(lagrelax.OracleError, match="although it sets whole_activities"):
        lagrelax.solve(oracle.problems(1)[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_lagrangian_within_totals_is_that_of_enumeration(seed):
    random, sizes = np.random.default_rng(seed), np.array([3, 4, 5, 2])
    block = Block(range(4), matrix=[sizes], row_upper=9, count=(1, 3))
    problem = Problem(
        random.normal(size=4), [np.ones(4)], 4, 4, upper=2, integer=True, blocks=[block]
    )
    points = np.array(list(itertools.product(range(3), repeat=4)))
    points = points[points @ sizes <= 9]
    ends = [(1, math.inf), (2, math.inf), (-math.inf, 0), (1, 1)]
    totals = [
        Total(0, where=tuple((j, *ends[random.integers(4)]) for j in random.choice(4, n, False)))
        for n in (2, 1, 2, 3)
    ]
    prices = dict(zip([*totals[1:], Total(0, 2)], random.normal(size=4), strict=True))
    y = random.normal(size=1)
    values = points @ (problem.costs - y) - sum(
        price * total.at(points) for total, price in prices.items()
    )
    least = values[totals[0].at(points) == 0].min()
    expected = (
        4 * y[0] + sum(p * (1 if p > 0 else 2) for p in prices.values()) + min(least, 3 * least)
    )

    class Within(lagrelax.Driver):
        name = "within"

        def solve(self, run):
            domain = Domain(
                problem.lower, problem.upper, {totals[0]: (0, 0)} | dict.fromkeys(prices, (1, 2))
            )
            run.details["bound"] = run.lagrangian.over(domain, prices).evaluate(y).bound

    assert expected - 1e-8 < lagrelax.solve(problem, Within()).details["bound"] <= expected


def knapsacks(seed=0, size=14):
    weights = np.random.default_rng(seed).integers(10, 60, (4, size))
    names = [f"{'ab'[at % 2]}[{at}]" for at in range(size)]
    data = {"upper": 1, "integer": True, "sense": "max", "variable_names": names}
    return Problem(weights.sum(axis=0) + 20, weights, row_upper=weights.sum(axis=1) // 2, **data)


@pytest.mark.parametrize("priorities", [{"b[*]": 1}, {"a*": -2.5}, {"*": 1, "a[?]": 0, "a[1?]": 0}])
def test_priorities_decide_which_variables_come_first(priorities):
    problem, nodes = knapsacks(), []
    result = lagrelax.solve(
        problem,
        "branch-and-bound",
        priorities=priorities,
        branching=lambda node: nodes.append(node),
    )
    assert_solved(problem, result, optimum(problem))
    mixed = [
        each for each in nodes if len(set(np.flatnonzero(np.abs(each.x - 0.5) < 0.499) % 2)) == 2
    ]
    assert mixed
    assert all((each.fractional % 2 == 1).all() for each in mixed)


def test_auto_branches_as_told_on_a_model_without_blocks():
    problem = knapsacks()
    result = lagrelax.solve(problem, branching=lambda x: "b[3]", solver_share=0)
    assert_solved(problem, result, optimum(problem))
    assert result.details["branching"]["<lambda>"] >= 1


@pytest.mark.parametrize(
    "model", [packing((47, 29, 25, 30, 34, 46, 35, 24, 32), None, 7, 100), location(3, 20, 90)]
)
def test_a_rule_sees_the_users_own_variables_after_folding_and_after_a_restart(model, monkeypatch):
    monkeypatch.setattr("lagrelax_plugins.search.tree._LEAST_TO_RESTART", 0)
    whole, sizes = model.problem(1), set()

    def rule(x, upper, problem):
        sizes.update([x.size, upper.size, problem.costs.size])
        return np.abs(x - np.rint(x)).argmax()

    options = {"use_heuristics": whole.costs.size > 100, "relax": sorted(model.relaxed)}
    result = lagrelax.solve(
        whole, "branch-and-price", branching=rule, max_iterations=150, **options
    )
    assert sizes == {whole.costs.size}
    assert lagrelax.check(whole, result).ok


def test_strong_branching_needs_fewer_nodes(monkeypatch):
    def nodes():
        return sum(
            lagrelax.solve(knapsacks(seed), "branch-and-bound", root_heuristics=False).details[
                "nodes"
            ]
            for seed in range(3)
        )

    with_trials = nodes()
    monkeypatch.setattr("lagrelax_plugins.search.pseudo_costs._RELIABLE", 0)
    assert with_trials < nodes()


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("c[1]", "neither the name nor the position"),
        (14, "neither the name nor the position"),
        (0.5, "neither the name nor the position"),
        ([1, None], "neither the name nor the position"),
        (Total(0), "neither has a count nor is implicit"),
    ],
)
def test_a_bad_subject_is_named(answer, message):
    with pytest.raises(lagrelax.PluginError, match=f"branching rule '<lambda>' gave .*{message}"):
        lagrelax.solve(knapsacks(), "branch-and-bound", branching=lambda: answer)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"branching": lambda x: 1 / 0}, lagrelax.PluginError, "raised ZeroDivisionError"),
        ({"branching": lambda x, y: 0}, lagrelax.InputError, "has the parameter 'y'"),
        ({"branching": "pair"}, lagrelax.InputError, "pairs"),
        ({"priorities": {"c*": 1}}, lagrelax.InputError, r"matches no integer variable.*a\[0\]"),
        ({"priorities": {"a*": "high"}}, lagrelax.InputError, "must be a finite number"),
        ({"priorities": [1, 2]}, lagrelax.InputError, "must map names"),
    ],
)
def test_bad_rules_and_priorities_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        lagrelax.solve(knapsacks(), "branch-and-bound", **arguments)


def test_the_flags(write, capsys):
    path = write("a.lp", "Max\n 5 x + 4 y\nST\n 3 x + 2 y <= 4\nGeneral\n x y\nEnd\n")
    assert main(["solve", str(path), "--priority", "x=2", "--branching-rule", "variables"]) == 0
    assert main(["solve", str(path), "--priority", "x=2", "--method", "simplex"]) == 0
    assert "simplex does not branch" in " ".join(capsys.readouterr().out.split())
    assert main(["solve", str(path), "--priority", "x"]) == 2
    assert "--priority must look like" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["branch-and-price", "auto"])
def test_an_oracle_that_takes_only_some_signs_gets_no_false_proof(method):
    random = np.random.default_rng(45)
    table = random.integers(0, 6, (8, 3))
    costs, sides = (
        -table.sum(axis=1) - random.integers(0, 5, 8),
        [30, *random.integers(6, 14, 3)[1:]],
    )
    oracle = Duties(0, whole_activities=True, takes_any_signs=False)
    oracle.table, oracle.costs = table, costs
    problem = Problem(row_upper=sides, blocks=[Block(None, oracle, count=(0, 4))])
    assert lagrelax.solve(problem, method, max_iterations=300).bound <= -53


def mixed_knapsacks():
    return knapsacks(size=8).replace(integer=np.arange(8) > 1)


def rule_of(answer):
    members = {"name": "mine", "takes_any_problem": True, "start": lambda *_: answer}
    return type("Mine", (lagrelax.BranchingRule,), members)


@pytest.mark.parametrize(
    "answer",
    [lambda _: np.array([2]), lambda _: np.arange(8) > 1, lambda _: [False] * 2 + [True] * 6],
)
def test_a_rule_for_any_problem_may_give_masks_and_fixed_variables(answer):
    result = lagrelax.solve(mixed_knapsacks(), "branch-and-bound", branching=rule_of(answer))
    assert_solved(mixed_knapsacks(), result, optimum(mixed_knapsacks()))


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda _: np.array([0]), "not integer"),
        (lambda node: node.domain.upper.fill(0), "read-only"),
    ],
)
def test_no_rule_can_cut_off_solutions(answer, message):
    with pytest.raises(lagrelax.PluginError, match=message):
        lagrelax.solve(mixed_knapsacks(), "branch-and-bound", branching=rule_of(answer))


def test_a_closed_bin_before_identical_ones():
    sizes = [47, 29, 25, 30, 34, 46, 35, 24, 32]
    blocks = [
        Block(range(10 * at, 10 * at + 10), matrix=[[*sizes, -100]], row_upper=0) for at in range(7)
    ]
    data = {"upper": 1.0 * (np.arange(70) >= 10), "integer": True, "blocks": blocks}
    problem = Problem(np.tile([*np.zeros(9), 1], 7), np.tile(np.eye(9, 10), 7), 1, 1, **data)
    assert_solved(problem, lagrelax.solve(problem, "branch-and-price", **ALONE), 4)


def test_the_number_of_copies_is_branched_on_if_nothing_else_is_left():
    oracle = Duties(0, whole_activities=True)
    oracle.table, oracle.costs = np.array([[2]]), np.ones(1)
    problem = Problem(row_lower=[3], blocks=[Block(None, oracle, count=(0, 5))])
    assert_solved(problem, lagrelax.solve(problem, "branch-and-price", **ALONE), 2)


def test_a_cheap_oracle_keeps_the_tree():
    problem, best = Duties(1, whole_activities=True, is_cheap=True).problems(1)
    assert_solved(problem, lagrelax.solve(problem, max_iterations=5000), best)


def test_a_restart_may_drop_a_row():
    random, size, unused = np.random.default_rng(2), 10, 1500
    matrix = np.zeros((3, size + unused))
    matrix[0, size:], matrix[1:, :size] = 1, random.integers(1, 12, (2, size))
    sides = matrix[1:, :size] @ random.integers(0, 2, size)
    costs = np.r_[random.integers(1, 20, size), np.full(unused, 1000)]
    problem = Problem(costs, matrix, [-np.inf, *sides], [5, *sides], upper=1, integer=True)
    assert_solved(problem, lagrelax.solve(problem, "branch-and-price"), optimum(problem))


def test_an_unbounded_integer_variable_does_not_hide_that_no_solution_exists():
    """Twice a whole number is never 1."""
    block = Block([0, 1], matrix=[[1, 1]], row_upper=4, count=(0, 4))
    data = {"upper": [2, 3, np.inf], "integer": [True, False, True], "blocks": [block]}
    problem = Problem([6, -11, -10], [[2, 0, -2], [0, 2, 2]], [1, 21], [1, 22], **data)
    assert lagrelax.solve(problem, "branch-and-price", **ALONE).status == "infeasible"
