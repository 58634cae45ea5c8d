"""Under a time limit, a problem with millions of rows gets most of them as cuts.

One pass over all such rows takes seconds and cannot be interrupted. The result is stated and
measured on all rows.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from lagrelax.problem.cuts import Cuts
from lagrelax.problem.gap import has_gap
from lagrelax.problem.matrix import Matrix
from lagrelax.problem.names import NamedVector
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.result.result import Result
from lagrelax.result.used_cuts import UsedCuts
from lagrelax.run.separators import given_separators
from lagrelax.run.settings import Settings
from lagrelax.solving.launching import Job
from lagrelax.support.arrays import FloatArray, IndexArray

# A round adds at most so many rows, and none with less than this share of the worst violation.
_BATCH, _LEAST_SHARE = 50_000, 0.1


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
    context, driver = job.context, job.method.driver
    is_first = np.zeros(problem.matrix.shape[0], dtype=bool)
    # An exact method needs many rows in the end, and is quicker on a tall problem.
    is_first[lazy.first_rows(problem, driver.integer or driver.exact)] = True
    multipliers = None if start is None else problem.row_names.split(start.multipliers)[0]
    rows = np.flatnonzero(is_first if multipliers is None else is_first | (multipliers != 0))
    sides = {"row_lower": problem.row_lower[rows], "row_upper": problem.row_upper[rows]}
    part = problem.replace(matrix=lazy.take(rows), **sides, row_names=None)
    if start is not None and multipliers is not None:
        start = replace(start, multipliers=NamedVector(part.row_names, multipliers[rows]))
    view = _WholeView(problem, rows, lazy, settings)
    context.monitor.restate = view.result
    if not driver.integer:
        job = replace(
            job,
            separators=given_separators((), view.missing_rows, context.registry, context.options),
        )
    return view.result(
        job.run(part, context.lagrangian(part, oracle), settings, start, watched=True)
    )


@dataclass(frozen=True, eq=False)
class _WholeView:
    """Turns what a run on `rows` and on cuts reports into the same for `problem`."""

    problem: Problem
    rows: IndexArray
    lazy: LazyRows
    settings: Settings

    def missing_rows(self, x: FloatArray) -> Any:
        """The worst, each with its position as its evidence."""
        rows, amounts = self.lazy.violated(x, 0.1 * min(self.settings.feasibility, 1e-6))
        is_wanted = ~np.isin(rows, self.rows) & (amounts >= _LEAST_SHARE * amounts.max(initial=0.0))
        # Ties are common, and must not all fall on the first variables.
        order = np.random.default_rng(self.settings.seed).permutation(np.flatnonzero(is_wanted))
        rows = np.sort(rows[order[np.argsort(-amounts[order], kind="stable")[:_BATCH]]])
        sides = self.problem.row_lower[rows], self.problem.row_upper[rows]
        return Cuts.of(self.lazy.take(rows).transpose(), sides, "missing_rows", None, rows.tolist())

    def result(self, own: Result) -> Result:
        multipliers = np.zeros(self.problem.matrix.shape[0])
        multipliers[self.rows] = np.asarray(own.multipliers)
        if isinstance(own.cuts, UsedCuts):
            multipliers[own.cuts.cuts.evidence.astype(np.int64)] = own.cuts.multipliers
        relaxed, gap = own.relaxed, own.gap
        if relaxed is not None:
            relaxed = replace(relaxed, max_violation=self.lazy.max_violation(np.asarray(relaxed.x)))
            is_near = has_gap(relaxed.max_violation, self.settings.feasibility)
            gap = gap if is_near or own.setup.get("integer") else None
        return replace(
            own,
            multipliers=NamedVector(self.problem.row_names, multipliers),
            relaxed=relaxed,
            gap=gap,
            cuts=(),
            details={**own.details, "working_rows": self.rows.size + own.details.get("cuts", 0)},
        )
