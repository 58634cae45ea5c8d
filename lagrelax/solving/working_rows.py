"""Under a time limit, solves a problem with millions of rows on a growing set of them.

One pass over all such rows takes seconds and cannot be interrupted. Leaving rows out only relaxes
the problem, so every bound holds, and the result is stated and measured on all rows.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from lagrelax.errors import InputError
from lagrelax.problem.gap import has_gap, minimising_gap
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import NamedVector
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.result.progress import Progress
from lagrelax.result.result import Result
from lagrelax.run.limits import Limits
from lagrelax.run.monitor import finite
from lagrelax.run.settings import Settings
from lagrelax.solving.launching import Job
from lagrelax.support.arrays import BoolArray, FloatArray, IndexArray

_LEAST_BATCH = 50_000
_EXACT_VIOLATION = 1e-7


class LazyRows(Protocol):
    """What a problem's structure may hold as `lazy_rows`: its rows without a pass over them."""

    def describes(self, problem: Problem) -> bool:
        """Whether these are still the rows of `problem`, which may have been changed."""

    def first_rows(self, problem: Problem, for_solutions: bool) -> IndexArray:
        """With `for_solutions`, a whole point that satisfies these must satisfy all."""

    def take(self, rows: IndexArray) -> Matrix:
        """The matrix of the given rows."""

    def violated(self, x: FloatArray, above: float) -> tuple[IndexArray, FloatArray]:
        """The rows whose relative violation is above the given one, and those violations."""

    def max_violation(self, x: FloatArray) -> float: ...


def lazy_rows_of(problem: Problem, settings: Settings) -> LazyRows | None:
    rows: LazyRows | None = getattr(problem.structure, "lazy_rows", None)
    is_limited = settings.time_limit is not None and settings.time_limit < math.inf
    return rows if is_limited and rows is not None and rows.describes(problem) else None


def solve_on_working_rows(
    problem: Problem,
    lazy: LazyRows,
    job: Job,
    settings: Settings,
    oracle: OracleChoice,
    start: Result | None,
) -> Result:
    context, seeks_solutions = job.context, job.method.driver.integer
    working = np.zeros(problem.matrix.shape[0], dtype=bool)
    # An exact method needs many rows in the end, and is quicker on a tall problem.
    working[lazy.first_rows(problem, seeks_solutions or job.method.driver.exact)] = True
    multipliers = None if start is None else problem.row_names.split(start.multipliers)[0]
    if multipliers is not None:
        working |= multipliers != 0
    result: Result | None = None
    limits = Limits(context, settings)
    while True:
        rows = np.flatnonzero(working)
        part = problem.replace(
            matrix=lazy.take(rows),
            row_lower=problem.row_lower[rows],
            row_upper=problem.row_upper[rows],
            row_names=None,
        )
        if start is not None and multipliers is not None:
            start = replace(start, multipliers=NamedVector(part.row_names, multipliers[rows]))
        view = context.monitor.view = _WholeView(problem, rows, lazy, settings, result)
        rest = replace(settings, max_iterations=limits.iterations_left)
        try:
            own = job.run(part, context.lagrangian(part, oracle), rest, start, watched=True)
        except InputError as error:  # The rows have outgrown the method.
            if result is None:
                raise
            return replace(result, status="stalled", notes=(*result.notes, f"Stopped: {error}."))
        result = view.result(own)
        if seeks_solutions or not (missing := _missing_rows(lazy, working, own, settings)).size:
            return result
        limits.iterations = result.iterations
        if (status := limits.reached()) is not None:
            return replace(result, status=status)
        working[missing] = True
        start, multipliers = result, np.asarray(result.multipliers)


def _missing_rows(
    lazy: LazyRows, working: BoolArray, own: Result, settings: Settings
) -> IndexArray:
    """The worst of the rows that keep a finished run from being the answer."""
    if own.relaxed is None or own.status not in ("optimal", "converged", "stalled"):
        return np.empty(0, dtype=np.intp)
    allowed = min(settings.feasibility, _EXACT_VIOLATION if own.status == "optimal" else math.inf)
    violated, amounts = lazy.violated(np.asarray(own.relaxed.x), allowed)
    is_new = ~working[violated]
    violated, amounts = violated[is_new], amounts[is_new]
    batch = max(_LEAST_BATCH, int(np.count_nonzero(working)) // 2)
    if violated.size <= batch:
        return violated
    # Ties are common, and must not all fall on the first variables.
    order = np.random.default_rng(settings.seed).permutation(violated.size)
    return violated[order[np.argpartition(-amounts[order], batch)[:batch]]]


@dataclass(frozen=True, eq=False)
class _WholeView:
    """Turns what a run on `rows` reports into the same for `problem`."""

    problem: Problem
    rows: IndexArray
    lazy: LazyRows
    settings: Settings
    earlier: Result | None

    @property
    def iterations(self) -> int:
        return self.earlier.iterations if self.earlier else 0

    def progress(self, own: Progress) -> Progress:
        return replace(own, iteration=own.iteration + self.iterations)

    def result(self, own: Result) -> Result:
        multipliers = np.zeros(self.problem.matrix.shape[0])
        multipliers[self.rows] = np.asarray(own.multipliers)
        relaxed, gap, before = own.relaxed, own.gap, self.earlier and self.earlier.relaxed
        if relaxed is not None:
            relaxed = replace(relaxed, max_violation=self.lazy.max_violation(np.asarray(relaxed.x)))
        is_cut_short = own.status not in ("optimal", "converged") and own.bound is not None
        if (
            is_cut_short
            and before
            and (not relaxed or before.max_violation < relaxed.max_violation)
        ):
            relaxed, sign = before, 1.0 if own.sense == "min" else -1.0
            ends = sign * before.objective, sign * (own.bound or 0.0)
            gap = finite(minimising_gap(*ends, own.cost_unit or 0.0, self.settings.gap))
        seeks_solutions = own.setup.get("integer")
        if relaxed and not (
            seeks_solutions or has_gap(relaxed.max_violation, self.settings.feasibility)
        ):
            gap = None
        return replace(
            own,
            multipliers=NamedVector(self.problem.row_names, multipliers),
            relaxed=relaxed,
            gap=gap,
            iterations=own.iterations + self.iterations,
            oracle_calls=own.oracle_calls + (self.earlier.oracle_calls if self.earlier else 0),
            oracle_seconds=sum(each.oracle_seconds or 0.0 for each in (own, self.earlier) if each),
            details={**own.details, "working_rows": self.rows.size},
        )
