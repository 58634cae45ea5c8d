"""A model in blocks without the rows that only define a variable or order identical blocks.

It has the same variables. Leaving rows out keeps every bound valid, and each of its solutions is
filled in, sorted, and then verified against the model as it was given.
"""

from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, IndexArray, Lagrangian, Problem, Run
from lagrelax_plugins.decomposition.definitions import definitions
from lagrelax_plugins.search.fixing import whole_of

# What rounding can add to a cost, as a share of the terms that make it up.
_ROUNDING = 16 * float(np.finfo(np.float64).eps)
_SAME = 1e-9


class _Ranking(NamedTuple):
    """Identical blocks, each a row of `variables`, in the order of falling `weights` · x."""

    variables: IndexArray
    weights: FloatArray


class Simplified:
    def __init__(self, run: Run) -> None:
        self._run, self._whole = run, whole_of(run)
        self._definitions, self._rankings = [*definitions(self._whole)], list[_Ranking]()
        self._ordering = _likely_ordering_rows(run.problem)
        self._prices, self._is_kept = np.zeros(self._whole.row_lower.size), ~self._ordering
        """The prices are for all rows, and the flags for the relaxed ones, which come first."""
        self.doubt = 0.0
        """What a bound on it may be too high by, as its costs are rounded."""

    @property
    def may_differ(self) -> bool:
        return bool(self._definitions or self._ordering.any())

    def nested(self) -> Run | None:
        """A run on it. None if no row can be left out after all."""
        run = self._run
        if self._ordering.any():
            inner = run.nested("auto", problem=self._without(self._ordering))
            if rankings := _rankings(run.problem, self._ordering, inner.lagrangian):
                self._rankings, count = rankings, self._ordering.sum()
                run.note(f"{count:,} rows only order identical blocks, and were set aside.")
                return inner
        if not self._definitions:
            return None
        return run.nested("auto", problem=self._without(np.zeros_like(self._ordering)))

    def solution(self, x: FloatArray, *, sorts: bool = True) -> FloatArray:
        """With the defined variables filled in, and identical blocks in their order."""
        x = x.copy()
        for variables, weights in self._rankings if sorts else ():
            x[variables] = x[variables[np.argsort(-(x[variables] @ weights), kind="stable")]]
        for each in reversed(self._definitions):
            x[each.variables] = (each.sides - self._whole.matrix.dot(x)[each.rows]) / each.entries
        return x

    def part_of(self, x: FloatArray) -> FloatArray:
        x = x.copy()
        for each in self._definitions:
            x[each.variables] = 0.0
        return x

    def multipliers(self, own: FloatArray) -> FloatArray:
        """Those of the given model's relaxed rows that have the same bound."""
        multipliers = self._prices[: self._is_kept.size].copy()
        multipliers[self._is_kept] = own
        return multipliers

    def _without(self, ordering: BoolArray) -> Problem:
        problem, whole, prices = self._run.problem, self._whole, self._prices
        is_kept, constant = np.append(~ordering, np.ones(prices.size - ordering.size, bool)), 0.0
        for each in self._definitions:
            is_kept[each.rows], prices[each.rows] = False, each.prices
            constant += float(each.prices @ each.sides)
        if count := sum(each.rows.size for each in self._definitions):
            words = "rows only define" if count > 1 else "row only defines"
            self._run.note(f"{count:,} {words} a variable, which was substituted.")
            lower, upper = self.part_of(whole.lower), self.part_of(whole.upper)
            reach = np.nan_to_num(np.maximum(upper, -lower), posinf=0.0) + problem.units.reach
            terms = whole.matrix.column_terms(prices) + np.abs(whole.costs)
            terms[_are_exact(whole, prices)] = 0.0
            self.doubt = _ROUNDING * (float(terms @ reach) + abs(constant))
        ends = np.cumsum([ordering.size, *(each.row_lower.size for each in problem.blocks)])
        self._is_kept, *own = np.split(is_kept, ends[:-1])
        rows = np.flatnonzero(self._is_kept)
        return Problem(
            self.part_of(whole.costs - whole.matrix.transpose_dot(prices)),
            *(problem.matrix.take_rows(rows), problem.row_lower[rows], problem.row_upper[rows]),
            lower=self.part_of(problem.lower),
            upper=self.part_of(problem.upper),
            integer=problem.integer,
            constant=problem.constant + constant,
            blocks=[*map(_with_rows, problem.blocks, own)],
            variable_names=problem.variable_names,
            row_names=problem.row_names.take(rows),
        )


def _are_exact(whole: Problem, prices: FloatArray) -> BoolArray:
    """The variables whose new cost is one number times a power of two, as in most reports."""
    own, columns = prices[whole.matrix.rows], whole.matrix.entry_columns()
    roundings = (own != 0) * np.where(np.abs(np.frexp(own)[0]) == 0.5, 1, 2)
    return np.asarray(np.bincount(columns, roundings, whole.costs.size) + (whole.costs != 0) <= 1)


def _with_rows(block: Block, is_kept: BoolArray) -> Block:
    if is_kept.all():
        return block
    rows = np.flatnonzero(is_kept)
    sides = block.row_lower[rows], block.row_upper[rows]
    return Block(
        block.variables, matrix=block.matrix.take_rows(rows), row_lower=sides[0], row_upper=sides[1]
    )


def _owners(problem: Problem) -> IndexArray:
    owners = np.full(problem.costs.size, -1)
    for at, block in enumerate(problem.blocks):
        owners[block.variables] = at
    return owners


def _likely_ordering_rows(problem: Problem) -> BoolArray:
    """Those that compare the same sum in two blocks of the same size and costs."""
    matrix, owners, lower, upper = (
        problem.matrix,
        _owners(problem),
        problem.row_lower,
        problem.row_upper,
    )
    is_likely = ((lower == 0) & (upper == np.inf)) | ((upper == 0) & (lower == -np.inf))
    if not is_likely.any():
        return np.asarray(is_likely)
    rows, own, values = matrix.rows, owners[matrix.entry_columns()], matrix.entry_values()
    first, last = np.full(lower.size, len(problem.blocks)), np.full(lower.size, -1)
    np.minimum.at(first, rows, own)
    np.maximum.at(last, rows, own)
    is_likely &= (first >= 0) & (first < last)
    is_likely &= np.bincount(rows, (own != first[rows]) & (own != last[rows]), lower.size) == 0
    sums, sizes = (np.bincount(rows, each, lower.size) for each in (values, np.abs(values)))
    is_likely &= np.abs(sums) <= _SAME * sizes
    for each in (np.bincount(owners + 1), np.bincount(owners + 1, problem.costs)):
        is_likely[is_likely] = np.isclose(
            each[first[is_likely] + 1], each[last[is_likely] + 1], _SAME, 0
        )
    return np.asarray(is_likely)


def _rankings(problem: Problem, ordering: BoolArray, simpler: Lagrangian) -> list[_Ranking]:
    """None of them unless each of these rows orders two blocks that are otherwise identical."""
    rows, found, count = np.flatnonzero(ordering), [], 0
    across = problem.matrix.take_rows(rows).transpose()
    signs, values = np.where(problem.row_lower[rows] == 0, 1.0, -1.0), across.entry_values()
    for copies in simpler.copies:
        places, width = np.full(problem.costs.size, -1), copies.variables.shape[1]
        places[copies.variables.ravel()] = np.arange(copies.variables.size)
        graph, weights = (
            TopologicalSorter(dict.fromkeys(range(copies.blocks.size), ())),
            np.zeros(width),
        )
        for row in np.flatnonzero(places[across.rows[across.starts[:-1]]] >= 0).tolist():
            entries = slice(*across.starts[row : row + 2])
            blocks, variables = np.divmod(places[across.rows[entries]], width)
            pair, which = np.unique_inverse(blocks)
            table = np.zeros((2, width))
            table[which, variables] = signs[row] * values[entries]
            if pair[0] < 0 or not np.allclose(table[0], -table[1], _SAME, 0):
                return []
            higher = int(table[0, np.abs(table[0]).argmax()] < 0)
            graph.add(int(pair[1 - higher]), int(pair[higher]))
            own = table[higher] / np.abs(table).max()
            # One sorting is sure to meet several rows only if they all compare the same sum.
            if weights.any() and not np.allclose(own, weights, _SAME, 0):
                return []
            weights, count = own, count + 1
        try:
            found += [_Ranking(copies.variables[[*graph.static_order()]], weights)] * bool(
                weights.any()
            )
        except CycleError:
            return []
    return found if count == rows.size else []
