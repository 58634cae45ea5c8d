"""The neighbourhoods where the relaxation was cut short, or its rounded point misses rows."""

import numpy as np
import pytest

import lagrelax
from block_models import commitment, optimum
from lagrelax_plugins.ascent.lp_start import guide_of, lp_multipliers
from lagrelax_plugins.heuristics.neighbourhoods import Neighbourhoods
from lagrelax_plugins.search.walk import Walk


def within_a_run(work, seed):
    """Calls `work` with a run on units that a general solver prices, before any round."""

    class Probe(lagrelax.Driver):
        name, integer = "probe", True

        def solve(self, run):
            work(run)

    problem = commitment(seed).problem()
    return problem, lagrelax.solve(problem, Probe(), relax="link*")


@pytest.mark.parametrize("seed", range(3))
def test_the_lp_guides_where_the_relaxed_point_is_far_from_feasible(seed):
    costs = []

    def work(run):
        lp_multipliers(run)
        run.offer(run.evaluate(0 * run.multipliers).point)
        costs.append(run.problem.costs @ guide_of(run))

    problem, _ = within_a_run(work, seed)
    assert costs == [pytest.approx(optimum(problem, linear=True))]


@pytest.mark.parametrize("seed", range(3))
def test_they_find_solutions_although_no_round_of_the_oracles_has_ended(seed):
    def work(run):
        lp_multipliers(run)
        for _ in zip(range(60), run.search(Neighbourhoods()), strict=False):
            assert run.best is None

    problem, result = within_a_run(work, seed)
    assert result.incumbent.objective <= 1.05 * optimum(problem)


@pytest.mark.parametrize("seed", range(3))
def test_the_oracles_name_the_variables_that_can_mend_the_missed_rows(seed):
    missed = []

    def work(run):
        run.evaluate(lp_multipliers(run))
        walk = Walk(run, np.zeros(run.problem.costs.size))
        for free in (lambda: np.zeros(0, int), walk.remedies):
            list(walk.step(free()))
            missed.append(np.count_nonzero(walk.misses))

    within_a_run(work, seed)
    assert missed == [4, 0]
