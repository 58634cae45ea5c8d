"""Planes, steps between values and skipped solves, against a MIP solver."""

import itertools

import numpy as np
import pytest

import lagrelax
from block_models import optimum, two_stage
from lagrelax import Block, Problem
from lagrelax_plugins.oracles.repacking import repacked
from lagrelax_plugins.oracles.scaled_block import ScaledBlock
from lagrelax_plugins.oracles.small_tree import SmallTree
from lagrelax_plugins.scenarios.recourse import RecoursePrograms
from lagrelax_plugins.scenarios.stages import Stages


def alone(block, costs, lower, upper, integer):
    data = {"lower": lower, "upper": upper, "integer": integer}
    return optimum(Problem(costs, block.matrix, block.row_lower, block.row_upper, **data))


@pytest.mark.parametrize("escape", [True, False])
def test_each_plane_lies_below_the_lp_at_every_whole_point(escape):
    found, corners = [], np.array(list(itertools.product((0.0, 1.0), repeat=3)))[:-1]

    class Probe(lagrelax.Driver):
        name = "probe"

        def solve(self, run):
            programs = RecoursePrograms(run, Stages(run))
            found.extend([run.problem, *map(programs.at, [*corners, np.full(3, 0.3)])])

    lagrelax.solve(two_stage(3, 5, escape=escape).problem(), Probe())
    problem, *rounds = found
    for number, block in enumerate(problem.blocks[:2]):
        own = block.variables
        for corner, tight in zip(corners, rounds, strict=False):
            lower, upper = problem.lower[own], problem.upper[own]
            lower[:3] = upper[:3] = corner
            cost = alone(block, problem.costs[own], lower, upper, False)
            assert tight.values[number] == pytest.approx(cost)
            planes = [each for round in rounds for each in round.planes if each.group == number]
            assert all(each.level + each.slopes @ corner <= cost + 1e-9 for each in planes)
    for corner, round in zip(corners, rounds, strict=False):
        empty = [each for other in rounds for each in other.planes if each.group < 0]
        is_cut_off = any(each.level + each.slopes @ corner > 1e-9 for each in empty)
        assert is_cut_off == (round.bound == np.inf)


@pytest.mark.parametrize("seed", range(6))
def test_steps_and_kept_answers_lose_no_optimum(seed):
    random = np.random.default_rng(seed)
    matrix = np.c_[random.integers(-2, 9, (3, 9)), -np.eye(3) * random.choice([1, 2, 0.5])]
    block = Block(range(12), matrix=matrix, row_upper=random.integers(8, 20, 3))
    integer, costs = np.arange(12) < 9, 0.07 * np.r_[-random.integers(1, 9, 9), 1, 2, 3]
    lower, upper = np.zeros(12), np.where(integer, 2, np.inf)
    scaled = ScaledBlock(block, integer, costs, (lower, upper))
    tree = SmallTree(block, integer, costs, (lower.copy(), upper.copy()), scaled=scaled)
    for _ in range(8):
        found = tree.search(costs, lower, upper, 0.0)
        best = alone(block, costs, lower, upper, integer)
        assert (found.bound, costs @ found.points[0]) == pytest.approx((best, best), abs=1e-6)
        costs[random.integers(9)] += 0.07 * random.integers(-2, 3)
        upper[random.integers(9)] = random.integers(3)


def test_a_change_that_favours_the_last_point_needs_no_solve():
    block = Block(range(3), matrix=[[3, 4, 5], [1, 1, -1]], row_upper=[8, 1])
    costs, bounds = np.array([-3.0, -3.5, -6]), (np.zeros(3), np.ones(3))
    tree = SmallTree(block, np.ones(3, bool), costs, bounds)
    x, nodes = tree.search(costs, *bounds, 0.0).points[0], tree._kernel.nodes
    assert tree.search(costs + 1 - 2 * x, *bounds, 0.0).bound == pytest.approx(-11)
    assert tree._kernel.nodes == nodes


def test_annealing_finds_a_perfect_packing():
    sizes = np.array([7, 9, 14, 5, 11, 14, 13, 8, 9, 4, 20, 6])
    matrix = np.r_[np.kron(np.eye(4), sizes), np.tile(np.eye(12), 4)]
    sides = {"row_lower": [-np.inf] * 4 + [1] * 12, "row_upper": [30] * 4 + [1] * 12}
    block, start = Block(range(48), matrix=matrix, **sides), 1.0 * (np.arange(48) < 12)
    x = repacked(block, -np.tile(sizes, 4) * 1.0, np.ones(48, bool), start, -119.5, 1e6, 1)
    assert (matrix @ x).tolist() == [30] * 4 + [1] * 12
