"""The exact search on blocks against brute force, and each heuristic on its own."""

import math
import threading

import numpy as np
import pytest
from hypothesis import settings

import lagrelax
from block_models import FAMILIES, assignment, location, lot_sizing, optimum, packing
from lagrelax import Block, Column, Problem
from lagrelax_plugins.search.fixing import fix_at_root
from lagrelax_plugins.search.root import bound_split
from lagrelax_plugins.search.strengthening import strengthened
from lagrelax_plugins.solvers.highs_search import HighsSearch
from scaled_models import Plain, integer_optimum

SEEDS = range(24 if settings().max_examples <= 100 else 1500)


def random_blocks(seed):
    """A problem whose first block may have a count, and its optimum by enumeration."""
    random, sign = np.random.default_rng(seed), (1, -1)[seed % 3 == 0]
    width, copies = 2, int(random.integers(1, 4))
    least = copies if seed % 2 else int(random.integers(copies + 1))
    integer = np.array([True, seed % 4 > 1] * 2 + [random.random() < 0.5])
    lower = -1.0 * (random.random(5) < 0.15) + (random.random(5) < 0.1)
    upper = lower + np.where(integer, random.integers(1, 3 - (copies == 3), 5), 3)
    own = random.integers(1, 7, (2, width)) * random.choice([1, 1, -1], (2, width))
    costs = random.integers(-6, 7, 5)
    inside = np.rint(random.uniform(lower, upper))
    sides = (own * inside[:4].reshape(2, 2)).sum(axis=1) + random.integers(0, 3, (2, 2)) * [
        [-1],
        [1],
    ]
    sides[0, random.random(2) < 0.6] = -np.inf
    relaxed = random.integers(-2, 5, (2, 5))
    activity = relaxed @ (inside * [copies, copies, 1, 1, 1]) + random.integers(-1, 2, 2)
    row_lower = activity - [0, random.choice([1, np.inf])]
    row_upper = activity + np.array([seed % 5 == 0, 1])

    def plain(count):
        places = [*[0, 1] * count, 2, 3, 4]
        kinds = [0] * count + [1]
        blocks = np.zeros((count + 1, len(places)))
        for at, kind in enumerate(kinds):
            blocks[at, 2 * at : 2 * at + 2] = own[kind]
        limits = np.append(row_lower, sides[0, kinds]), np.append(row_upper, sides[1, kinds])
        matrix = np.vstack([relaxed[:, places], blocks])
        return Plain(
            costs[places] * 1.0, matrix, *limits, lower[places], upper[places], integer[places]
        )

    best = min(integer_optimum(plain(count)) for count in range(least, copies + 1))
    rows = [
        {"matrix": own[[at]], "row_lower": sides[0, at], "row_upper": sides[1, at]} for at in (0, 1)
    ]
    data = plain(1)
    blocks = [Block([0, 1], **rows[0], count=(least, copies)), Block([2, 3], **rows[1])]
    if least == copies and seed % 8 < 4:
        data = plain(copies)
        blocks = [Block([2 * at, 2 * at + 1], **rows[at == copies]) for at in range(copies + 1)]
    problem = Problem(
        *(sign * data.costs, data.matrix[:2], row_lower, row_upper),
        lower=data.lower,
        upper=data.upper,
        integer=data.integer,
        sense="min" if sign > 0 else "max",
        constant=7,
        blocks=blocks,
    )
    return problem, sign * best + 7


def assert_solved(problem, result, best):
    if math.isinf(best):
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.incumbent.objective == pytest.approx(best, abs=1e-6, rel=1e-7)
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_brute_force(seed):
    problem, best = random_blocks(seed)
    limits = {"max_iterations": 3000, "use_heuristics": seed % 3 == 1}
    assert_solved(problem, lagrelax.solve(problem, "branch-and-price", **limits), best)
    if seed % 4 == 0:
        assert_solved(problem, lagrelax.solve(problem, max_iterations=3000), best)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_tree_alone_and_auto_prove_each_family_optimal(family):
    model = FAMILIES[family]()
    problem, rows = model.problem(2), sorted(model.relaxed)
    best = optimum(problem)
    alone = lagrelax.solve(problem, "branch-and-price", use_heuristics=False, max_iterations=3000)
    assert_solved(problem, alone, best)
    assert_solved(problem, lagrelax.solve(problem, relax=rows), best)


def test_identical_blocks_are_told_apart_in_few_nodes():
    """The relaxation needs exactly 3 bins, and any packing needs 4."""
    problem = packing((7, 7, 6, 4, 4, 3, 3, 5, 5, 11), bins=6, capacity=19).problem(1, constant=0.5)
    result = lagrelax.solve(problem, "branch-and-price", use_heuristics=False)
    assert_solved(problem, result, optimum(problem))
    assert result.details["nodes"] < 60


class Only(lagrelax.Driver):
    name, integer = "only", True

    def __init__(self, work):
        object.__setattr__(self, "work", work)

    def solve(self, run):
        bound_split(run)
        self.work(run)


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("moves", "assignment"),
        ("moves", "location"),
        ("moves", "median"),
        ("switch-diving", "location"),
        ("switch-diving", "network"),
        ("master-diving", "packing"),
        ("master-diving", "cutting"),
        ("master-diving", "colouring"),
        ("column-mip", "cutting"),
        ("neighbourhoods", "lot_sizing"),
        ("neighbourhoods", "commitment"),
        ("neighbourhoods", "network"),
    ],
)
def test_a_heuristic_alone_comes_near_the_optimum(name, family):
    problem = FAMILIES[family]().problem(1)
    # These two only give a first solution, which `neighbourhoods` then improves.
    is_rough = name == "column-mip" or (name, family) == ("switch-diving", "network")
    enough = optimum(problem) * (1.4 if is_rough else 1.03)

    def work(run):
        (heuristic,) = (each for each in run.heuristics if each.name == name)
        for turn, _ in enumerate(run.search(heuristic)):
            if turn > 60 or run.upper_bound <= enough:
                return

    result = lagrelax.solve(problem, Only(work))
    assert result.incumbent.objective <= enough
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("model", [assignment(), location(2), lot_sizing()])
def test_fixing_inside_blocks_keeps_every_better_solution(model):
    problem, found = model.problem(1), []
    best = optimum(problem)

    def work(run):
        run.submit(second_best(problem, best))
        found.extend((*fix_at_root(run)[:2], run.upper_bound))

    lagrelax.solve(problem, Only(work))
    lower, upper, cutoff = found
    assert cutoff > best
    assert (lower == upper).any()
    assert optimum(problem.replace(lower=lower, upper=upper)) == pytest.approx(best)


def second_best(problem, best):
    """The best solution that costs at least half a unit more than the optimum."""
    matrix = np.vstack([problem.matrix.to_scipy().toarray(), problem.costs])
    sides = np.append(problem.row_lower, best + 0.5), np.append(problem.row_upper, np.inf)
    data = {"upper": problem.upper, "integer": problem.integer, "whole_model": True}
    return lagrelax.solve(Problem(problem.costs, matrix, *sides, **data), detect=False).incumbent.x


def test_rows_from_a_shape_raise_the_lp_bound_and_lose_no_solution():
    problem, found = lot_sizing(periods=6).problem(1), []
    lagrelax.solve(problem, Only(lambda run: found.append(strengthened(run))))
    assert optimum(found[0], linear=True) > 1.05 * optimum(problem, linear=True)
    assert optimum(found[0]) == pytest.approx(optimum(problem))


def test_dives_need_nothing_from_an_implicit_oracle():
    patterns = np.array(
        [[2, 0, 0], [0, 2, 0], [0, 0, 3], [1, 1, 0], [1, 0, 1], [0, 1, 2], [0, 0, 0]]
    )

    def oracle(multipliers):
        best = int((patterns.any(axis=1) - patterns @ multipliers).argmin())
        return Column(patterns[best].any(), patterns[best], payload=f"pattern{best}")

    problem = Problem([], np.zeros((3, 0)), [5, 7, 9], blocks=[Block(None, oracle, count=20)])
    result = lagrelax.solve(problem, "branch-and-price", gap=0.1)
    used = {each.payload: each.count for each in result.incumbent.columns}
    assert sum(used.values()) == 20
    assert (sum(n * patterns[int(name[-1])] for name, n in used.items()) >= [5, 7, 9]).all()
    assert result.incumbent.objective == 9
    assert lagrelax.check(problem, result).ok


@pytest.mark.parametrize("threads", [1, 2])
def test_the_solver_takes_turns_and_leaves_no_thread(threads, monkeypatch):
    problem = lot_sizing(items=5, periods=9).problem()
    searches, poll = [], HighsSearch.solutions
    monkeypatch.setattr(HighsSearch, "solutions", lambda it: searches.append(it) or poll(it))
    result = lagrelax.solve(problem, relax="link*", threads=threads)
    assert_solved(problem, result, optimum(problem))
    assert "HiGHS joined in" in " ".join(result.notes)
    assert any(each.ending or each.bound > -math.inf for each in searches)
    for thread in threading.enumerate():
        if thread.name == "lagrelax solver":
            thread.join(30)
            assert not thread.is_alive()


def test_a_paused_search_goes_on_and_keeps_to_its_cutoff():
    problem = assignment(agents=4, jobs=16).problem()
    best = optimum(problem)
    for cutoff in (best + 5, best - 0.5):
        search, found = HighsSearch(problem, 60, cutoff=cutoff), []
        while search.ending is None:
            search.advance(0.0, bool)
            assert search.bound <= min(best, cutoff) + 1e-6
        found = [problem.costs @ x for x in search.solutions()]
        assert search.bound == pytest.approx(min(best, cutoff), abs=1e-3)
        assert cutoff < best or found[0] == pytest.approx(best)


@pytest.mark.parametrize("count", [3, 600, 3000, (0, 10**6)])
@pytest.mark.parametrize("method", ["auto", "branch-and-price"])
def test_a_generous_count_still_gives_the_best_solution(count, method):
    """No point that pricing returns is part of a solution."""
    block = Block([0, 1], matrix=[[2, 3]], row_upper=7, count=count)
    problem = Problem([4, 5], [[3, 5]], 11, 11, integer=True, blocks=[block])
    result = lagrelax.solve(problem, method, max_iterations=80)
    assert result.incumbent.objective == 13
    assert result.status == "optimal"
    assert lagrelax.check(problem, result).ok
