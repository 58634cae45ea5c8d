import itertools

import numpy as np
import pytest

import lagrelax
from reference import each_instance, shuffled
from searching import search_with

# The most turns, and the objective to reach in them.
GOALS = {
    "scp41": (3, 429),
    "scp51": (3, 253),
    "scp61": (3, 138),
    "scpa1": (20, 254),
    "scpb1": (3, 69),
    "scpc1": (3, 227),
    "scpd1": (3, 60),
    "scpnrg1": (15, 176),
    "scpnrh1": (15, 64),
    "rail507": (70, 175),
    "rail516": (15, 182),
}


def covering(costs, table):
    return lagrelax.Problem(costs, np.asarray(table, float), 1, np.inf, upper=1, integer=True)


@pytest.mark.parametrize("seed", range(40))
def test_small_problems_match_enumeration(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 15), random.integers(1, 12)
    table = random.random((rows, columns)) < 0.25
    table[np.arange(rows), random.integers(columns, size=rows)] = True
    costs = random.choice([1e-6, 1, 1e6]) * random.integers(0, random.choice([2, 5, 100]), columns)
    choices = np.array(list(itertools.product([0, 1], repeat=columns)))
    optimum = (choices @ costs)[(choices @ table.T >= 1).all(axis=1)].min()
    found = search_with("covering", covering(costs, table), iterations=seed % 2 * 20, turns=2)
    assert found.objective == pytest.approx(optimum)
    assert found.accepted == found.candidates


def test_dives_follow_the_first_searches_even_with_one_column():
    found = search_with("covering", covering([3], [[1], [1]]), turns=20)
    assert (found.objective, found.turns, found.candidates) == (3, 20, 1)


def test_a_row_without_columns_ends_the_search():
    assert search_with("covering", covering([1, 2], [[1, 1], [0, 0]])).turns == 0


@each_instance("scp", "rail", where=lambda instance: instance.name in GOALS)
def test_public_instances(instance):
    turns, goal = GOALS[instance.name]
    assert search_with("covering", instance.read(), iterations=500, turns=turns).objective <= goal


@pytest.mark.parametrize(("factor", "iterations"), [(1e-6, 500), (1e6, 500), (1e-6, 0), (1e6, 0)])
@each_instance("scp", where=lambda instance: instance.name == "scpd1")
def test_scale_order_and_guidance_do_not_matter(instance, factor, iterations):
    problem = shuffled(instance.read(), factor)
    found = search_with("covering", problem, iterations=iterations, turns=8)
    assert found.objective == pytest.approx(factor * instance.best_known)
