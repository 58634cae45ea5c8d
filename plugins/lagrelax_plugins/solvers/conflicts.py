"""Shrinks an infeasible problem to a few rows and bounds, by leaving out all that it can.

Rows go first, under all the bounds, so that as few of them as possible remain.
"""

import time
from collections import deque
from collections.abc import Callable
from contextlib import closing

import numpy as np

from lagrelax import BoolArray, Conflict, FloatArray, IndexArray, Problem
from lagrelax_plugins.solvers.highs import KeptProgram
from lagrelax_plugins.solvers.highs_search import HighsSearch

# A search gets this share of the time at first. What it leaves open is tried again with more.
_FIRST_SHARE, _LONGER = 0.02, 4.0
# The LP may take this share of the time, where integer variables may yet be at fault.
_LINEAR_SHARE = 0.5
# This share goes first to small parts of the model, as most conflicts lie in one. A row joins a
# part once it is missed by the second share of its terms.
_GROWING_SHARE, _BROKEN = 0.2, 1e-6
# Starting a process would take longer than most of these searches do.
_ENTRIES_FOR_CHILD = 1_000_000
# Smaller shares of a ray's largest term are noise.
_DUST = 1e-11


def find_conflict(
    problem: Problem, multipliers: FloatArray, seconds: float, stopped: Callable[[], bool]
) -> Conflict | None:
    """None if no solver could confirm in time that any part is infeasible."""
    is_hollow = problem.integer & (np.ceil(problem.lower - 1e-6) > problem.upper + 1e-6)
    if is_hollow.any():
        name = (problem.variable_names[int(is_hollow.argmax())],)
        return Conflict((), name, name, irreducible=True)
    search = _Filter(problem, seconds, stopped)
    search.begin_with(multipliers)
    return search.conflict()


class _Filter:
    """The members are the rows, the lower bounds and the upper bounds, in this order."""

    def __init__(self, problem: Problem, seconds: float, stopped: Callable[[], bool]) -> None:
        self._problem, self._stopped = problem.replace(costs=0 * problem.costs), stopped
        self._seconds, self._deadline = seconds, time.perf_counter() + seconds
        self._rows = problem.row_lower.size
        has_side = np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper)
        self._kept = np.concatenate([has_side, problem.lower > -np.inf, problem.upper < np.inf])
        self._is_confirmed, self._last_share = False, 0.0

    def begin_with(self, multipliers: FloatArray) -> None:
        """Keeps only the rows that these, or else the LP's own ray, rest on."""
        share = _LINEAR_SHARE if self._problem.integer.any() else 1.0
        if multipliers.any():
            self._keep_core(multipliers != 0, share)
        if not self._is_confirmed and share < 1:
            self._grow()
            if self._is_confirmed:
                self._keep_core(self._kept[: self._rows], share)
        if not self._is_confirmed:
            self._keep_core(self._kept[: self._rows], share)

    def _keep_core(self, rows: BoolArray, share: float) -> None:
        trial = np.append(rows, self._kept[self._rows :])
        if (found := _Linear(self._problem, trial).core(trial, *self._limits(share))).any():
            self._kept, self._is_confirmed = found, True

    def _grow(self) -> None:
        """From no rows, takes ever more that the last solution breaks, until there is none."""
        problem, trial = self._problem, self._kept.copy()
        rows, x = trial[: self._rows], np.clip(0.0, problem.lower, problem.upper)
        rows[:], lengths = False, np.bincount(problem.matrix.rows, minlength=self._rows)
        while self._time_left > (1 - _GROWING_SHARE) * self._seconds:
            activity, room = problem.matrix.dot(x), _BROKEN * problem.matrix.row_terms(x)
            is_broken = (activity < problem.row_lower - room) | (
                activity > problem.row_upper + room
            )
            if not (broken := np.flatnonzero(is_broken & ~rows)).size:
                return
            # Short rows keep the part small.
            rows[broken[np.argsort(lengths[broken])[: 1 + np.count_nonzero(rows)]]] = True
            if (verdict := self._is_infeasible(trial, _GROWING_SHARE, x)) is not False:
                self._kept = trial if verdict else self._kept
                return

    def conflict(self) -> Conflict | None:
        is_irreducible = self._is_confirmed and self._filter_by_lp()
        if self._has_integers:
            is_irreducible = self._filter_by_search()
        if not self._is_confirmed:
            return None
        problem, rows = self._problem, np.flatnonzero(self._kept[: self._rows])
        ends = self._kept[self._rows :].reshape(2, -1) & _Part(problem, self._kept).is_used
        lower, upper = (tuple(problem.variable_names.take(np.flatnonzero(e))) for e in ends)
        return Conflict(tuple(problem.row_names.take(rows)), lower, upper, is_irreducible)

    def _filter_by_lp(self) -> bool:
        """One member at a time, as each solve starts from the last basis."""
        linear, is_settled = _Linear(self._problem, self._kept), True
        needed = np.zeros(self._kept.size, bool)
        for is_row in (True, False):
            # With integer variables, the search may do without rows for which it needs the bounds.
            if not is_row and self._has_integers:
                break
            while (members := self._members(is_row, needed)).size:
                if not self._time_left:
                    return False
                trial = self._without(members[:1])
                found = linear.core(trial, *self._limits(1.0), with_bounds=not is_row)
                if found.any():
                    self._kept = found
                else:
                    needed[members[0]], is_settled = True, is_settled and linear.is_feasible
        return is_settled

    def _filter_by_search(self) -> bool:
        """Whole runs of members at a time, which are halved where they cannot all go."""
        needed, share = np.zeros(self._kept.size, bool), _FIRST_SHARE
        while self._time_left:
            is_row = bool(self._members(True, needed).size)
            if not (members := self._members(is_row, needed)).size:
                return self._is_confirmed or self._is_infeasible(self._kept, 1.0) is True
            # A trial needs about as long as the last one that settled anything.
            share = max(share, min(_LONGER * self._last_share, 1.0))
            runs = deque(np.array_split(members, min(members.size, 2)))
            while runs and self._time_left:
                run = runs.popleft()
                if verdict := self._is_infeasible(trial := self._without(run), share):
                    self._kept = trial
                elif run.size > 1:
                    runs.extend(np.array_split(run, 2))
                else:
                    needed[run] = verdict is False
            if self._members(is_row, needed).size:
                if share >= 1:
                    break
                share *= _LONGER
        return False

    def _is_infeasible(
        self, kept: BoolArray, share: float, x: FloatArray | None = None
    ) -> bool | None:
        """None if that was not settled. `x` gets the values of a solution."""
        part, (seconds, stopped) = _Part(self._problem, kept), self._limits(share)
        if part.has_empty_conflict or not part.columns.size:
            self._is_confirmed |= part.has_empty_conflict
            return part.has_empty_conflict
        problem, began = part.problem(kept), time.perf_counter()
        with closing(HighsSearch(problem, seconds, entries_for_child=_ENTRIES_FOR_CHILD)) as search:
            search.advance(2 * seconds, stopped)
            if (found := search.solutions()) or search.ending == "optimal":
                if found and x is not None:
                    x[part.columns] = found[0]
                return False
            # Without costs, "unbounded or infeasible" can only be the latter.
            is_believed = search.is_believed or not problem.integer.any()
            if search.ending in ("infeasible", "unbounded") and is_believed:
                self._is_confirmed = True
                self._last_share = (time.perf_counter() - began) / self._seconds
                return True
        return None

    def _members(self, is_row: bool, needed: BoolArray) -> IndexArray:
        """Those that are still in question."""
        is_open = self._kept & ~needed
        if is_row:
            return np.flatnonzero(is_open[: self._rows])
        is_used = np.tile(_Part(self._problem, self._kept).is_used, 2)
        return self._rows + np.flatnonzero(is_open[self._rows :] & is_used)

    def _without(self, members: IndexArray) -> BoolArray:
        kept = self._kept.copy()
        kept[members] = False
        return kept

    def _limits(self, share: float) -> tuple[float, Callable[[], bool]]:
        return min(share * self._seconds, self._time_left), lambda: not self._time_left

    @property
    def _has_integers(self) -> bool:
        return bool(self._problem.integer[_Part(self._problem, self._kept).columns].any())

    @property
    def _time_left(self) -> float:
        return 0.0 if self._stopped() else max(self._deadline - time.perf_counter(), 0.0)


class _Part:
    """The rows that are kept, and the variables in them."""

    def __init__(self, whole: Problem, kept: BoolArray) -> None:
        self._whole, self.rows = whole, np.flatnonzero(kept[: whole.row_lower.size])
        matrix = whole.matrix.take_rows(self.rows)
        self.is_used = matrix.lengths > 0
        self.columns = np.flatnonzero(self.is_used)
        self.matrix = matrix.take_columns(self.columns)
        empty = self.rows[np.bincount(matrix.rows, minlength=self.rows.size) == 0]
        is_broken = (whole.row_lower[empty] > 0) | (whole.row_upper[empty] < 0)
        self.broken_rows, self.has_empty_conflict = empty[is_broken], bool(is_broken.any())

    def problem(self, kept: BoolArray) -> Problem:
        sides, (lower, upper) = self.limits(kept)
        integer = self._whole.integer[self.columns]
        costs = np.zeros(self.columns.size)
        return Problem(costs, self.matrix, *sides, lower=lower, upper=upper, integer=integer)

    def limits(self, kept: BoolArray) -> tuple[tuple[FloatArray, ...], tuple[FloatArray, ...]]:
        """The sides and the bounds, which are open for the members that have gone since."""
        whole, rows, columns = self._whole, self.rows, self.columns
        has_lower, has_upper = kept[whole.row_lower.size :].reshape(2, -1)[:, columns]
        return (
            np.where(kept[rows], whole.row_lower[rows], -np.inf),
            np.where(kept[rows], whole.row_upper[rows], np.inf),
        ), (
            np.where(has_lower, whole.lower[columns], -np.inf),
            np.where(has_upper, whole.upper[columns], np.inf),
        )


class _Linear:
    """The LP of a part. `is_feasible` says whether its last solve found a solution."""

    def __init__(self, whole: Problem, kept: BoolArray) -> None:
        self.part, self._rows, self.is_feasible = _Part(whole, kept), whole.row_lower.size, False
        is_plain = self.part.has_empty_conflict or not self.part.columns.size
        self._program = None if is_plain else KeptProgram.of(self.part.problem(kept))

    def core(
        self,
        kept: BoolArray,
        seconds: float,
        stopped: Callable[[], bool],
        with_bounds: bool = False,
    ) -> BoolArray:
        """An infeasible subset of these members, which is empty if none was found."""
        part, fewer = self.part, kept.copy()
        if self._program is None:
            fewer[:], self.is_feasible = False, True
            fewer[part.broken_rows[kept[part.broken_rows]][:1]] = True
            return fewer
        if not self._is_infeasible(kept, seconds, stopped):
            return kept & False
        if (ray := self._program.ray()) is None:
            return kept
        sizes = np.abs(ray) * part.matrix.row_terms(np.ones(part.columns.size))
        fewer[part.rows] &= sizes > _DUST * sizes.max()
        if with_bounds:
            slopes = part.matrix.transpose_dot(ray)
            fewer[self._rows :].reshape(2, -1)[:, part.columns] &= (slopes < 0, slopes > 0)
        is_same = np.array_equal(fewer, kept)
        return fewer if is_same or self._is_infeasible(fewer, seconds, stopped) else kept

    def _is_infeasible(self, kept: BoolArray, seconds: float, stopped: Callable[[], bool]) -> bool:
        program = self._program
        assert program is not None
        sides, bounds = self.part.limits(kept)
        program.set_sides(np.arange(self.part.rows.size), *sides)
        program.set_bounds(np.arange(self.part.columns.size), *bounds)
        ending = program.solve(seconds, stopped)
        for primal, presolve in ((True, False), (False, True), (True, True)):
            if ending == "failed":
                program.forget_basis()
                ending = program.solve(seconds, stopped, primal=primal, presolve=presolve)
        self.is_feasible = ending == "optimal"
        return ending == "infeasible"
