"""Makes and mixes points of the convex hull of P."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from lagrelax.components.kinds import Pricer
from lagrelax.lagrangian.sparse_points import OneSparsePoint
from lagrelax.lagrangian.subproblem import Subproblem, add_activity
from lagrelax.problem.feasibility import fitted, rows_fault
from lagrelax.problem.oracle import Column
from lagrelax.problem.point import Point, Share, with_nonzeros
from lagrelax.problem.problem import Problem, amended
from lagrelax.problem.splitting import flatten
from lagrelax.problem.totals import totals
from lagrelax.support.arrays import FloatArray

_MOST_SHARES = 64
_FEW_BLOCKS = _FEW_SHARES = 8
# In entries. A larger block is tested as fast by itself, and then needs no copy.
_SMALL_BLOCK = 1000


class Hull:
    problem: Problem
    """The problem as a minimisation."""
    pricer: Pricer
    """The products with the relaxed rows."""

    sign: float

    def __init__(self, problem: Problem, subproblems: Sequence[Subproblem], pricer: Pricer) -> None:
        self.problem, self.subproblems, self.pricer = problem, subproblems, pricer
        self._rows: tuple[Problem | None, Problem] = None, problem
        self.returned = WeakKeyDictionary[Column, int]()
        """The block of each implicit column that an oracle gave and that is still in use."""

    def point(self, x: FloatArray, shares: Iterable[Share] = ()) -> Point:
        """The point with these variables and implicit columns. It keeps `x` without a copy."""
        shares = tuple(shares)
        objective = float(self.problem.costs @ x) + self.problem.constant
        activity = self.pricer.activity(x)
        if shares:
            objective += sum(weight * column.cost for _, weight, column in shares)
            activity += _activity_of(shares, activity.size)
        return Point(x, objective, activity, shares)

    def _sparse_point(self, x: OneSparsePoint) -> Point:
        problem = self.problem
        objective = float(problem.costs[x.support] @ x.values) + problem.constant
        activity = problem.matrix._dot_of_few(x.support, x.values)
        return with_nonzeros(Point.deferred(lambda: x[0], objective, activity), x.support, x.values)

    def feasible(self, point: Point) -> Point | None:
        """The point, perhaps less a solver's dust, if it meets every stated row; or else None."""
        x = fitted(self._as_rows(), point.x, _implicit_activity(point))
        return None if x is None else point if x is point.x else self.point(x, point.shares)

    def broken_row(self, point: Point) -> str:
        fault = rows_fault(totals(self.problem), point.x, _implicit_activity(point))
        return fault or "it meets the rows only within a solver's tolerances"

    def column_of(self, block: int, values: Mapping[str, float]) -> Column | None:
        """The column with these values, if the implicit block's oracle confirms that it is one."""
        oracle: Any = self.subproblems[block].oracle
        if not (hasattr(oracle, "column") and hasattr(oracle, "contains")):
            return None
        if not oracle.contains(values):
            return None
        given: Column = oracle.column(values)
        payload = values if given.payload is None else given.payload
        column = replace(given, cost=self.sign * given.cost, payload=payload)
        self.returned[column] = block
        return column

    def _as_rows(self) -> Problem:
        """Testing many blocks one by one would take longer than finding the point."""
        problem = self.problem
        if self._rows[0] is not problem:
            rows = totals(problem)
            count, entries = len(rows.blocks), sum(each.matrix.rows.size for each in rows.blocks)
            if count > _FEW_BLOCKS and entries < _SMALL_BLOCK * count and rows.is_explicit:
                rows = amended(flatten(rows), units=problem.units)
            self._rows = problem, rows
        return self._rows[1]

    def blend(self, old: Point, new: Point, weight: float) -> Point:
        """(1 − `weight`) · `old` + `weight` · `new`."""
        rest = 1.0 - weight
        shares = [Share(block, rest * own, column) for block, own, column in old.shares]
        shares += [Share(block, weight * own, column) for block, own, column in new.shares]
        if len(shares) > _MOST_SHARES * len(self.subproblems):
            shares = self.merge(shares)
        return Point(
            rest * old.x + weight * new.x,
            rest * old.objective + weight * new.objective,
            rest * old.activity + weight * new.activity,
            tuple(shares),
        )

    def merge(self, shares: Sequence[Share]) -> list[Share]:
        """One share of weight 1 for each implicit block, holding the block's weighted sum."""
        merged = []
        blocks = {share.block for share in shares if self.subproblems[share.block].block.implicit}
        for block in sorted(blocks):
            members = [share for share in shares if share.block == block and share.weight > 0]
            activity = _activity_of(members, self.problem.matrix.shape[0])
            cost = math.fsum(weight * column.cost for _, weight, column in members)
            combine = getattr(self.subproblems[block].oracle, "combine", _combine_by_name)
            payloads = [share.column.payload for share in members]
            payload = combine(payloads, [share.weight for share in members])
            merged.append(Share(block, 1.0, Column(cost, activity, None, payload)))
        return merged

    def implicit_variables(self, point: Point) -> dict[str, float]:
        """The values that the implicit blocks give to their own variables, summed by name."""
        values: dict[str, float] = {}
        for block, _, column in self.merge(point.shares):
            describe = getattr(self.subproblems[block].oracle, "variables", dict)
            for name, value in describe(column.payload).items():
                is_taken = self.problem.variable_names.find(str(name)) is not None
                key = f"block{block + 1}.{name}" if is_taken else name
                values[key] = values.get(key, 0.0) + value
        return values


def _implicit_activity(point: Point) -> FloatArray | None:
    return _activity_of(point.shares, point.activity.size) if point.shares else None


def _activity_of(shares: Sequence[Share], row_count: int) -> FloatArray:
    activity = np.zeros(row_count)
    if len(shares) > _FEW_SHARES:
        dense = [each for each in shares if _is_dense(each.column, row_count)]
        shares = [each for each in shares if not _is_dense(each.column, row_count)]
        table = np.array([each.column.activity for each in dense]).reshape(len(dense), row_count)
        activity += np.array([each.weight for each in dense]) @ table
    for _, weight, column in shares:
        add_activity(activity, column, weight)
    return activity


def _is_dense(column: Column, row_count: int) -> bool:
    return column.rows is None and getattr(column.activity, "shape", None) == (row_count,)


def _combine_by_name(payloads: Sequence[Any], weights: Sequence[float]) -> dict[str, float]:
    total: dict[str, float] = {}
    for payload, weight in zip(payloads, weights, strict=True):
        if payload is None:
            continue
        values = payload if isinstance(payload, Mapping) else {str(payload): 1.0}
        for name, value in values.items():
            total[str(name)] = total.get(str(name), 0.0) + weight * float(value)
    return total
