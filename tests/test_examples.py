import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import lagrelax

generate = runpy.run_path(str(Path(__file__).parents[1] / "examples/crew.py"))["generate"]


def test_the_seed_decides_the_crew_problem():
    assert generate(10, 200, seed=1) == generate(10, 200, seed=1) != generate(10, 200, seed=2)


@pytest.mark.parametrize(("crews", "seed"), [(1, 0), (10, 1), (25, 2)])
def test_the_crew_problem_has_a_schedule_and_the_bound_respects_it(write, crews, seed):
    problem = lagrelax.read(write("crew.spp", generate(crews, 300, seed)))
    cover = LinearConstraint(problem.matrix.to_scipy(), 1, 1)
    best = milp(problem.costs, constraints=cover, integrality=np.ones(problem.costs.size))
    assert best.success
    assert lagrelax.solve(problem).bound <= best.fun + 1e-6
