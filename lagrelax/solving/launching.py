"""Runs the user's method on one problem, from its start to its result."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lagrelax.errors import Abandoned
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.linking import with_copies
from lagrelax.problem.problem import OracleChoice, Problem
from lagrelax.problem.splitting import flatten
from lagrelax.result.result import Result
from lagrelax.run.cut_pool import CutPool
from lagrelax.run.environment import Context, Whole
from lagrelax.run.limits import Limits
from lagrelax.run.method import Method
from lagrelax.run.run import Run
from lagrelax.run.separators import Asker, Chosen
from lagrelax.run.settings import Settings
from lagrelax.solving.cut_rounds import solve_in_rounds
from lagrelax.solving.reporting import progress_of, result_of
from lagrelax.solving.resuming import resume

_ENTRIES_AT_ONCE = 32_768
# Setting up the blocks may take this long whatever the limit, so that a short run has a bound.
_LEAST_SET_UP_SECONDS = 0.5


@dataclass(frozen=True)
class Job:
    method: Method
    context: Context
    setup: dict[str, Any]
    closing_gap: float
    known_objective: float | None = None
    separators: Sequence[Chosen] = ()

    def launch(
        self,
        problem: Problem,
        oracle: OracleChoice,
        settings: Settings,
        scheduler: object,
        start: Result | None,
        note: str | None,
    ) -> Result:
        """Give the blocks their oracles, and run. Very many blocks may use up the time limit."""
        context, limits = self.context, Limits(self.context, settings)
        ends = context.elapsed + _LEAST_SET_UP_SECONDS if problem.is_explicit else math.inf

        def watch() -> None:
            if context.elapsed > ends and limits.is_time_up():
                raise Abandoned

        try:
            copied = with_copies(problem, watch)
            lagrangian = context.lagrangian(copied, oracle, watch)
        except Abandoned:
            return self._without_blocks(problem, settings, start)
        with self.spread(lagrangian, scheduler, settings):
            return self.run(copied, lagrangian, settings, start, note, watched=True)

    def _without_blocks(self, problem: Problem, settings: Settings, start: Result | None) -> Result:
        """The result of a run that had no time to begin. It keeps the start's solution."""
        note = f"The limit came while the {len(problem.blocks):,} blocks were being set up."
        whole, setup = flatten(problem), self.setup | {"relaxed_rows": "all", "oracle": None}
        setup.pop("block_rows", None)
        lagrangian = self.context.lagrangian(whole)
        return replace(self, setup=setup).run(
            whole, lagrangian, settings, start, note, watched=True, may_begin=False
        )

    def spread(
        self, lagrangian: Lagrangian, scheduler: object, settings: Settings
    ) -> AbstractContextManager[None]:
        """Within it, the blocks are solved on the scheduler's workers, if there is a scheduler."""
        if scheduler is None:
            return nullcontext()
        from lagrelax.lagrangian.cluster.blocks import spread

        return spread(
            lagrangian, scheduler, settings.threads, Limits(self.context, settings).is_time_up
        )

    def run(
        self,
        problem: Problem,
        lagrangian: Lagrangian,
        settings: Settings,
        start: Result | None = None,
        note: str | None = None,
        *,
        watched: bool = False,
        may_begin: bool = True,
    ) -> Result:
        driver, context = self.method.driver, self.context
        run = Run(lagrangian, settings, context, self.method)
        run.closing_gap = self.closing_gap
        if watched and self.known_objective is not None:
            run.known_objective = lagrangian.sign * self.known_objective
        if self.separators:
            self._give_pool(run)
        report = partial(result_of, run, problem, driver, self.setup, context)
        if context.given_heuristics and not driver.integer:
            run.note(f"The heuristics were not used, as {driver.name} seeks no solutions.")
        if (context.branching.given or run.priorities is not None) and not driver.integer:
            run.note(f"No rule or priority was used, as {driver.name} does not branch.")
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
            if may_begin and not _refute_empty_row(run):
                if run.cuts.is_asked and not driver.separates(run.problem):
                    # The model as it came whole lacks the added rows.
                    context.whole = Whole()
                    solve_in_rounds(run)
                else:
                    driver.solve(run)
        return report(run.conclude())

    def _give_pool(self, run: Run) -> None:
        problem, context, solutions = run.problem, self.context, run._solutions
        names = context.shown or (problem.ties.names if problem.ties else problem.variable_names)
        askers = [Asker(each, problem, names, context.name_of) for each in self.separators]
        run.cuts = CutPool(problem, askers, lambda: solutions.best_few)
        solutions.refusal = run.cuts._refusal


def _refute_empty_row(run: Run) -> bool:
    problem = run.problem
    if any(block.implicit for block in problem.blocks):
        return False
    needs = (problem.row_lower > 0).astype(np.float64) - (problem.row_upper < 0)
    rows = problem.matrix.rows
    for start in range(0, rows.size, _ENTRIES_AT_ONCE):
        if not needs.any():
            break
        needs[rows[start : start + _ENTRIES_AT_ONCE].astype(np.intp)] = 0.0
        if start == 0 and needs.any():
            # The pricer is quicker, though its sums can cancel.
            needs[run.lagrangian.pricer.activity(np.ones(problem.costs.size)) != 0] = 0.0
    if not needs.any():
        return False
    row = int(np.abs(needs).argmax())
    needs[row + 1 :] = 0.0
    name = problem.row_names[row]
    run.note(f"The row {name} has no variables, or only ones that were fixed.")
    return run.refute(needs)
