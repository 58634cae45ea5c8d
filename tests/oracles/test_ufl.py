import math
from itertools import product

import numpy as np
import pytest

from lagrelax import InputError
from lagrelax_plugins.families import facility_location, generalized_assignment
from lagrelax_plugins.oracles.ufl import Ufl

PROBLEM = facility_location(1, np.ones((2, 3)))


@pytest.mark.parametrize("fixed_share", [0, 0.3])
def test_it_agrees_with_enumeration(fixed_share):
    random, block = np.random.default_rng(0), PROBLEM.blocks[0]
    oracle = Ufl().build(PROBLEM, block)
    points = np.array(list(product((0.0, 1.0), repeat=8)))
    points = points[[block.max_violation(block.matrix.dot(x)) == 0 for x in points]]
    for _ in range(300):
        costs = random.integers(-4, 5, 8).astype(float)
        lower = 1.0 * (random.random(8) < fixed_share / 2)
        upper = 1.0 * (random.random(8) >= fixed_share / 2)
        allowed = points[((points >= lower) & (points <= upper)).all(axis=1)]
        answer = oracle(costs, lower, upper)
        if allowed.size == 0:
            assert (answer.points, answer.bound) == ([], math.inf)
        else:
            assert answer.points[0].tolist() in allowed.tolist()
            assert costs @ answer.points[0] == (allowed @ costs).min()


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (generalized_assignment([[1]], 1, 1), "from facility_location"),
        (PROBLEM.replace(upper=2), "0 or 1"),
    ],
)
def test_it_refuses_other_problems(problem, message):
    with pytest.raises(InputError, match=message):
        Ufl().build(problem, problem.blocks[0])
