"""Splits a node so that no solution is lost and the relaxed point is in neither half."""

import math
from typing import NamedTuple

import numpy as np

from lagrelax import FloatArray, IndexArray, Problem

_FRACTIONAL = 1e-6


class Change(NamedTuple):
    variables: IndexArray
    lower: FloatArray
    upper: FloatArray


class Branch(NamedTuple):
    change: Change
    variable: int
    side: int
    """0 down, 1 up."""
    distance: float


class Brancher:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._gains, self._tries = np.zeros((2, 2, problem.costs.size))
        matrix, count = problem.matrix, problem.matrix.shape[0]
        binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
        other = (matrix.entry_values() != 1) | ~binary[matrix.entry_columns()]
        self._is_choice = (np.bincount(matrix.rows, other, count) == 0) & (problem.row_upper == 1)
        self._is_choice &= problem.row_lower == 1
        self._is_choice &= not any(block.implicit for block in problem.blocks)
        self._by_rows = matrix.transpose()

    def learn(self, branch: Branch, gain: float) -> None:
        if math.isfinite(gain) and branch.distance > 0:
            self._gains[branch.side, branch.variable] += max(gain, 0.0) / branch.distance
            self._tries[branch.side, branch.variable] += 1

    def split(self, x: FloatArray, lower: FloatArray, upper: FloatArray) -> list[Branch]:
        """Two branches, the likelier first; none if every integer variable is fixed."""
        free = np.flatnonzero(self._problem.integer & (lower < upper))
        if free.size == 0:
            return []
        x = np.clip(x, lower, upper)
        fractional = free[np.abs(x[free] - np.rint(x[free])) > _FRACTIONAL]
        if fractional.size:
            variable = self._most_promising(fractional, x[fractional] % 1)
            if branches := self._on_choice_row(variable, x, upper):
                return branches
        else:
            # An inexact relaxation can leave a gap at a whole point; only fixing closes it.
            variable = int(
                free[(np.abs(self._problem.costs[free]) * (1 + np.abs(x[free]))).argmax()]
            )
        value, own = float(x[variable]), np.array([variable])
        cut = min(math.floor(value + _FRACTIONAL), upper[variable] - 1)
        down = Branch(Change(own, lower[own], np.array([cut], float)), variable, 0, value - cut)
        up = Branch(
            Change(own, np.array([cut + 1], float), upper[own]), variable, 1, cut + 1 - value
        )
        return [up, down] if up.distance < 0.7 else [down, up]

    def _most_promising(self, variables: IndexArray, parts: FloatArray) -> int:
        """By the product of the two gains that earlier branchings suggest."""
        usual = float(self._gains.sum() / max(1.0, self._tries.sum())) or 1.0
        tries = self._tries[:, variables]
        rates = np.where(tries > 0, self._gains[:, variables] / np.maximum(tries, 1), usual)
        down, up = np.maximum(rates * [parts, 1 - parts], 1e-6 * usual)
        return int(variables[(down * up).argmax()])

    def _on_choice_row(self, variable: int, x: FloatArray, upper: FloatArray) -> list[Branch]:
        """In a row that picks one of many, one of two halves is all zero."""
        matrix, rows = self._problem.matrix, self._by_rows
        for row in matrix.rows[matrix.starts[variable] : matrix.starts[variable + 1]]:
            members = rows.rows[rows.starts[row] : rows.starts[row + 1]]
            members = members[upper[members] > 0]
            if not self._is_choice[row] or members.size < 4:
                continue
            members = members[np.argsort(self._problem.costs[members], kind="stable")]
            mass = np.cumsum(x[members])[:-1]
            middle = int(np.abs(mass - 0.5).argmin())
            if 0.1 < mass[middle] < 0.9:
                halves = np.split(members, [middle + 1])[:: -1 if mass[middle] > 0.5 else 1]
                changes = [
                    Change(half, np.zeros(half.size), np.zeros(half.size)) for half in halves
                ]
                return [Branch(change, variable, 0, 0.0) for change in changes]
        return []
