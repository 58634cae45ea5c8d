"""HiGHS on the whole model, from the run's solution and fixings.

One cut for each block would make its LP start at the run's bound, but those dense rows slow it and
keep it from finding better cuts. The run keeps the better of the two bounds instead.
"""

import math
import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

from lagrelax import FloatArray, Run
from lagrelax_plugins.reduction import Reduction
from lagrelax_plugins.search.fixing import fix_at_root, propagated, whole_of, whole_system
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.solvers.highs_search import HighsSearch

_TURN_SECONDS = 0.05
# The solver cannot pause within its first LP. This is rows times entries for each second left.
_WORK_PER_SECOND = 2e8
# With more entries, the run's own heuristics do better than these of the solver.
_SUBMODELS, _FEW_ENTRIES = ("rens", "rins", "root_reduced_cost"), 10_000


class SolverFinish:
    def __init__(self, run: Run) -> None:
        self._run, self.bound = run, -math.inf
        self.was_tried = self.is_running = False

    def turns(self) -> Iterator[None]:
        run = self._run
        if not run.problem.is_explicit:
            self.was_tried = True
            return
        while (reduction := self._reduction()) is None:
            # More time will not come, but a better solution fixes more.
            gap, self.was_tried = run.gap, True
            while not run.gap < gap / 2:
                yield
        whole, best = whole_of(run), run.incumbent
        run.note(f"HiGHS joined in, on {reduction.free.size:,} of {whole.costs.size:,} variables.")
        is_small = whole.matrix.rows.size <= _FEW_ENTRIES
        search = HighsSearch(
            reduction.problem,
            run.time_left,
            start=None if best is None else best.x[reduction.free],
            cutoff=run.cutoff,
            mip_rel_gap=0.5 * run.closing_gap * (whole.constant == 0),
            mip_heuristic_run_feasibility_jump=best is None,
            **{f"mip_heuristic_run_{name}": best is None or is_small for name in _SUBMODELS},
        )
        self.was_tried = self.is_running = True
        with closing(search):
            yield from self._attend(search, reduction)
        self.is_running = False

    def _attend(self, search: HighsSearch, reduction: Reduction) -> Iterator[None]:
        run, known, has_ended = self._run, self._run.incumbent, False
        tolerances = {"solver", *(run.best.tolerances if run.best else ())}
        while not has_ended:
            if run.incumbent is not known and (known := run.incumbent) is not None:
                search.offer(known.x[reduction.free])
            if run.settings.threads > 1:
                search.resume()
                time.sleep(0.001)
            else:
                search.advance(_TURN_SECONDS * (not search.is_working), run.stopped)
            has_ended = search.ending is not None
            for x in map(reduction.expand, search.solutions()[:3]):
                known = run.incumbent if self._take(x) else known
            self.bound = search.bound
            run.prove(self.bound, "search", tolerances)
            if run.settings.threads > 1 or not search.is_working or run.stopped():
                yield

    def _take(self, x: FloatArray) -> bool:
        """Rounding the integer variables can push a row past its tolerance; the others make up."""
        run = self._run
        is_taken = run.submit(x)
        if not is_taken and run.lagrangian.point(x).objective < run.cutoff:
            is_taken = (mended := completed(run, x)) is not None and run.submit(mended)
        if is_taken:
            run.details["found_by"] = "HiGHS"
        return is_taken

    def _reduction(self) -> Reduction | None:
        """None if it is too large."""
        run, whole = self._run, whole_of(self._run)
        bounds = propagated(whole_system(run), fix_at_root(run)) or (whole.lower, whole.upper)
        if (best := run.incumbent) is not None:
            bounds = np.minimum(bounds[0], best.x), np.maximum(bounds[1], best.x)
        reduction = Reduction(whole, *bounds)
        matrix = reduction.problem.matrix
        is_large = matrix.shape[0] * matrix.rows.size > _WORK_PER_SECOND * max(run.time_left, 1)
        return None if is_large and run.settings.threads == 1 else reduction
