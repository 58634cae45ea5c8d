"""A model in which each of some rows picks one block, as tables of jobs and agents.

Each variable of a block, its switch apart, stands in one such row. The block is a box or a
knapsack, and any other relaxed row holds only switches. An overflow stays at zero.
"""

from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray, Problem
from lagrelax_kernels.row_shapes import Greedy, Knapsack
from lagrelax_kernels.shapes import Product, Shape
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.recognition import firm_layout_of, overflows_of
from lagrelax_plugins.oracles.shapes.single_row import as_single_row

# Of the pairs, at least this share must be variables.
_LEAST_DENSITY = 0.02


class Tables(NamedTuple):
    """A row for each job. The last agent takes the box variables, and jobs that may be left."""

    variables: IndexArray
    """-1 where there is none."""
    costs: FloatArray
    """inf where the agent cannot take the job."""
    weights: FloatArray
    capacities: FloatArray
    switches: IndexArray
    """Each agent's, or -1."""
    rows: IndexArray
    units: FloatArray
    """The coefficient in each job's row."""
    switch_rows: IndexArray

    def solution(self, problem: Problem, is_open: BoolArray, agents: IndexArray) -> FloatArray:
        x = np.zeros(problem.costs.size + 1)
        x[self.variables[np.arange(agents.size), agents]] = 1.0
        x[self.switches] = is_open
        return x[:-1]


def tables_of(problem: Problem) -> Tables | None:
    if not (problem.blocks and problem.is_explicit):
        return None
    size, count = problem.costs.size, len(problem.blocks)
    agents, weights = np.full(size, count), np.zeros(size)
    capacities, switches = np.full(count + 1, np.inf), np.full(count + 1, -1)
    is_allowed, is_unused = problem.upper >= 1, (problem.lower == 0) & (problem.upper == 0)
    for agent, block in enumerate(problem.blocks):
        layout = firm_layout_of(problem, block)
        if (overflows := overflows_of(problem, block)).sum() == 1:
            is_unused[block.variables[overflows]] = True
        layout = layout and _plain(layout)
        if layout is None or (limit := _limit_of(layout)) is None:
            return None
        agents[block.variables] = agent
        is_allowed[block.variables[_excluded(layout)]] = False
        weights[block.variables[limit[0]]], capacities[agent] = limit[1:]
        if layout.switches.size:
            switches[agent] = block.variables[layout.switches[0]]
    is_pair = ~is_unused
    is_pair[switches[switches >= 0]] = False
    pairs, matrix = np.flatnonzero(is_pair), problem.matrix
    if not pairs.size or (matrix.lengths[pairs] != 1).any() or problem.lower[pairs].any():
        return None
    rows, jobs = np.unique_inverse(matrix.rows[matrix.starts[pairs]])
    if pairs.size < _LEAST_DENSITY * rows.size * count:
        return None
    if (picks := _picks(problem, rows)) is None:
        return None
    units, may_be_left = picks
    variables, costs = np.full((rows.size, count + 1), -1), np.full((rows.size, count + 1), np.inf)
    # Of two variables for one pair, the cheaper is written last.
    usable = np.flatnonzero(is_allowed[pairs])
    usable = usable[np.argsort(-problem.costs[pairs[usable]], kind="stable")]
    places = jobs[usable], agents[pairs[usable]]
    variables[places], costs[places] = pairs[usable], problem.costs[pairs[usable]]
    is_left = may_be_left & (costs[:, -1] > 0)
    variables[is_left, -1], costs[is_left, -1] = -1, 0.0
    table = np.append(weights, 0.0)[variables]
    costs[table > capacities] = np.inf
    others = np.setdiff1d(np.arange(matrix.shape[0]), rows, assume_unique=True)
    return Tables(variables, costs, table, capacities, switches, rows, units, others)


def _plain(layout: Layout) -> Layout | None:
    """A job so heavy that it excludes all others looks like a switch that is off at 1."""
    for part in layout.parts:
        if part.switched and part.switched[2].upper[part.switched[1]] == 0:
            system = part.switched[0]
            row = as_single_row(system) if system.height == 1 else None
            parts = tuple(row if each is part else each for each in layout.parts) if row else ()
            return row and layout._replace(parts=parts, switches=row.switches)
    return layout


def _excluded(layout: Layout) -> IndexArray:
    """The variables that the block's own rows keep below 1."""
    own = layout.order[layout.arguments[1] < 1] if layout.kernel is Product else layout.order[:0]
    return np.concatenate([own, *map(_excluded, layout.parts)])


def _limit_of(layout: Layout) -> tuple[IndexArray, FloatArray, float] | None:
    """The variables that take room, their weights, and the room."""
    limited = [leaf for leaf in layout.leaves() if leaf.kernel is not Shape]
    if len(limited) > 1 or layout.switches.size > 1:
        return None
    if not limited:
        return layout.order[:0], np.zeros(0), np.inf
    (leaf,) = limited
    if leaf.kernel not in (Knapsack, Greedy):
        return None
    weights, room = leaf.arguments[0], leaf.arguments[2 if leaf.kernel is Greedy else 1]
    if leaf.kernel is Greedy and weights[0] < 0:
        weights, room = -weights, -leaf.arguments[1]
    return (leaf.order, weights, room) if (weights > 0).all() else None


def _picks(problem: Problem, rows: IndexArray) -> tuple[FloatArray, BoolArray] | None:
    """Each row's one coefficient, and whether it may pick nothing. None unless it may pick one."""
    part = problem.matrix.take_rows(rows)
    units = np.ones(rows.size)
    units[part.rows] = part.entry_values()
    sides = np.sort([problem.row_lower[rows] / units, problem.row_upper[rows] / units], axis=0)
    picks_one = (sides[0] <= 1 + 1e-9) & (sides[1] >= 1 - 1e-9)
    if not (picks_one.all() and (part.entry_values() == units[part.rows]).all()):
        return None
    return units, sides[0] <= 0
