"""The oracle for a block that would be a knapsack, but for a few more limits."""

import math

import numpy as np

from lagrelax import Block, InputError, OracleFactory, Problem
from lagrelax_kernels import packings
from lagrelax_plugins.oracles.diagrams.whole_form import UnfitError, whole_form
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.pricing import ShapeOracle
from lagrelax_plugins.oracles.shapes.recognition import layout_with
from lagrelax_plugins.oracles.shapes.system import System

# With more rows for each variable, their sum says too little about them.
_MOST_ROWS_PER_VARIABLE = 2
# A block is taken if a search of this size settles it at random prices, of which this share gain.
_TRIAL_CELLS, _GAINING = 2_000_000, 0.3


class Packing(OracleFactory):
    """0/1 variables under several limits, by a search over the knapsack that those sum up to."""

    name = "packing"
    follows_rows = True
    priority = 10

    def fits(self, problem: Problem, block: Block) -> bool:
        is_plain = problem.ties is None and block.matrix.rows.size
        if not (is_plain and problem.integer[block.variables].all()):
            return False
        if (layout := _layout_of(problem, block)) is None:
            return False
        random, kernel = np.random.default_rng(0), layout.compile(_TRIAL_CELLS)
        own = block.variables[layout.order]
        kernel.set_bounds(np.ceil(problem.lower[own]), np.floor(problem.upper[own]))
        return kernel.solve(random.random(own.size) - _GAINING, np.empty(own.size)) > -math.inf

    def build(self, problem: Problem, block: Block) -> ShapeOracle:
        if block.implicit or (layout := _layout_of(problem, block)) is None:
            raise InputError(
                "the packing oracle needs 0/1 variables, under rows that only limit them"
            )
        return ShapeOracle(problem, block, layout)


def _layout_of(problem: Problem, block: Block) -> Layout | None:
    return layout_with(System.of(problem, block), _as_packing)


def _as_packing(system: System) -> Layout | None:
    if not system.binary.all() or system.height > _MOST_ROWS_PER_VARIABLE * system.lower.size:
        return None
    try:
        form = whole_form(system, np.arange(system.variables[-1] + 1))
    except UnfitError:
        return None
    rows, columns, values, sides, *_ = form.rows
    can_bind = np.bincount(rows, np.maximum(values, 0), sides.size) > sides
    order = np.flatnonzero(can_bind[rows])
    order = order[np.argsort(columns[order], kind="stable")]
    starts = np.searchsorted(columns[order], np.arange(form.order.size + 1))
    if (values[order] <= 0).any() or not np.diff(starts).all():
        return None
    arguments = starts, (np.cumsum(can_bind) - 1)[rows[order]], values[order], sides[can_bind]
    return Layout(
        "packing", "a knapsack with further limits", form.order, False, packings.Packing, arguments
    )
