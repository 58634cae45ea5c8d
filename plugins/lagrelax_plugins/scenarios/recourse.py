"""The scenarios' LPs with the first stage fixed. Their duals give planes below the true costs."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Matrix, Problem, Run
from lagrelax_kernels.recourse import RecourseLp, Recourses
from lagrelax_plugins.oracles.scaled_block import ScaledBlock
from lagrelax_plugins.oracles.small_tree import MOST_ROWS
from lagrelax_plugins.scenarios.stages import Stages

# In entries visited: the most for one LP, and the size of those between two looks at the clock.
_MOST_WORK = 2e8
_ENTRIES_PER_CALL = 60_000
# The master meets the first stage's rows only within its own tolerance.
_SLACK = 1e-6


class Planes(NamedTuple):
    """Each scenario costs at least its value + slopes · (copies − their values at `x`)."""

    x: FloatArray
    values: FloatArray
    slopes: FloatArray
    is_empty: BoolArray
    """Such a scenario has no point unless that term is at most 0."""


def has_small_lps(problem: Problem) -> bool:
    is_stated = all(not each.opaque and each.matrix.rows.size for each in problem.blocks)
    return is_stated and all(each.matrix.shape[0] <= MOST_ROWS for each in problem.blocks)


class RecoursePrograms:
    def __init__(self, run: Run, stages: Stages) -> None:
        self._run, self._stages, self.rounds = run, stages, 0
        self._units, self._cost_units = np.ones(stages.owners.size), np.ones(stages.count)
        self._programs: list[RecourseLp] = []
        self._kernel: Recourses | None = None
        entries = sum(block.matrix.rows.size for block in run.problem.blocks)
        self._stride = run.settings.threads * max(
            1, _ENTRIES_PER_CALL * stages.count // (entries + 1)
        )

    def planes_at(self, x: FloatArray) -> Planes | None:
        """None if the run has had to stop."""
        run, stages = self._run, self._stages
        while len(self._programs) < stages.count:
            if run.stopped():
                return None
            self._programs.append(self._program(run.problem.blocks[len(self._programs)]))
        self._kernel = self._kernel or Recourses(self._programs)
        copies, is_empty = x[stages.originals] / self._units, np.zeros(stages.count, np.int8)
        values, slopes = np.zeros(stages.count), np.zeros(copies.size)
        for first in range(0, stages.count, self._stride):
            if run.stopped():
                return None
            self._kernel.cuts(
                *(copies, values, slopes, is_empty),
                first=first,
                end=first + self._stride,
                work=_MOST_WORK,
                threads=run.settings.threads,
            )
        self.rounds += 1
        slopes *= self._cost_units[stages.owners] / self._units
        return Planes(x, values * self._cost_units, slopes, is_empty != 0)

    def _program(self, block: Block) -> RecourseLp:
        problem, stages, position = self._run.problem, self._stages, len(self._programs)
        own = block.variables
        scaled = ScaledBlock.shared(problem, block, problem.integer[own])
        rows, units = scaled.scales
        is_copy, costs = own >= stages.first_copy, problem.costs[own] * units
        self._units[stages.starts[position] : stages.starts[position + 1]] = units[is_copy]
        unit = self._cost_units[position] = 2.0 ** math.frexp(float(np.abs(costs).max()))[1]
        slack = _SLACK * (block.matrix.row_terms(np.where(is_copy, 0.0, 1.0)) == 0)
        lower, upper = scaled.tightened(block, problem.lower[own], problem.upper[own])
        return RecourseLp(
            *scaled.matrices,
            *(block.row_lower * rows - slack, block.row_upper * rows + slack),
            *(costs / unit, lower, np.maximum(lower, upper)),
            np.flatnonzero(is_copy),
            _switches(block.matrix, is_copy, problem.integer[own] & (lower >= 0) & (upper <= 1)),
        )


def _switches(
    matrix: Matrix, is_copy: BoolArray, is_binary: BoolArray
) -> tuple[IndexArray, IndexArray, IndexArray]:
    """The 0/1 copy that stands alone in each row, and the variables of each copy's rows."""
    (height, width), rows, columns = matrix.shape, matrix.rows, matrix.entry_columns()
    numbers, of_copies = np.cumsum(is_copy) - 1, is_copy[columns]
    switch_of_row = np.full(height, -1, np.int32)
    switch_of_row[rows[of_copies]] = np.where(is_binary, numbers, -1)[columns[of_copies]]
    switch_of_row[np.bincount(rows[of_copies], minlength=height) > 1] = -1
    owners, is_switched = np.full(width, -1), (switch_of_row[rows] >= 0) & ~of_copies
    np.maximum.at(owners, columns[is_switched], switch_of_row[rows[is_switched]])
    # A row loses its switch if another one has claimed any of its variables.
    switch_of_row[rows[is_switched & (owners[columns] != switch_of_row[rows])]] = -1
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(int(is_copy.sum()) + 1))
    return switch_of_row, starts.astype(np.int32), order.astype(np.int32)
