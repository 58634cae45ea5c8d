"""Runs the user's method on one problem, from its start to its result."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lagrelax.context import Context
from lagrelax.lagrangian import Lagrangian
from lagrelax.method import Method
from lagrelax.outcome import progress_of, result_of
from lagrelax.problem import Problem
from lagrelax.result import Result
from lagrelax.resuming import resume
from lagrelax.run import Run
from lagrelax.settings import Settings


@dataclass(frozen=True)
class Job:
    method: Method
    context: Context
    setup: dict[str, Any]
    closing_gap: float

    def run(
        self,
        problem: Problem,
        lagrangian: Lagrangian,
        settings: Settings,
        start: Result | None = None,
        note: str | None = None,
        *,
        watched: bool = False,
    ) -> Result:
        driver, context = self.method.driver, self.context
        run = Run(lagrangian, settings, context, self.method)
        run.closing_gap = self.closing_gap
        report = partial(result_of, run, problem, driver, self.setup, context)
        if note:
            run.note(note)
        with run.until_abandoned():
            if start is not None:
                resume(run, start, driver.integer)
            # Watching begins only now, so that no saved result is worse than the start.
            if watched:
                run.watched = True
                context.monitor.watch(
                    partial(progress_of, run, driver, context), lambda: report("interrupted")
                )
            if not _refute_empty_row(run):
                driver.solve(run)
        return report(run.conclude())


def _refute_empty_row(run: Run) -> bool:
    problem = run.problem
    if any(block.implicit for block in problem.blocks):
        return False
    needs = (problem.row_lower > 0).astype(np.float64) - (problem.row_upper < 0)
    if needs.any():
        needs[problem.matrix.rows] = 0.0
    if not needs.any():
        return False
    row = int(np.abs(needs).argmax())
    needs[row + 1 :] = 0.0
    run.note(f"No variable stands in row {problem.row_names[row]}, and 0 is outside its sides.")
    return run.refute(needs)
