"""How the searches on a large LP stand: their runs, their expected times and their shares."""

import math
from functools import cached_property

from lagrelax import FloatArray, Run, flatten
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.auto.relaxations import take_bound, take_point
from lagrelax_plugins.drivers.penalty.control import Outlook
from lagrelax_plugins.search.policy import Policy

# What a solution needs of the rows, and the gap from which a crossover has little left to do.
_FEASIBILITY, _FINE_GAP = 1e-7, 1e-9
ROUGH = 1e-3
"""A point that misses the rows or the bound by more is no solution, and no use to a crossover."""
# Until its pace is known, the simplex method is expected to take this many pivots for each row,
# and a pivot this long for each row and column.
_PIVOTS_PER_ROW, _SECONDS_PER_LINE = 2.0, 1.5e-9
# The shares of the two ways follow this power of their expected times, but each keeps a least one.
_DECISIVENESS, LEAST_SHARE = 3, 0.03
# Once Newton steps have stalled, the penalty method keeps enough for a proof of infeasibility.
_SHARE_AFTER_STALL = 0.7


class Race:
    """What the searches share: the LP without blocks, and how long each expects to take yet."""

    def __init__(self, run: Run, policy: Policy) -> None:
        self.run, self.policy, whole = run, policy, flatten(run.problem)
        self.exact = run.nested(problem=None if whole is run.problem else whole)
        self.is_beside = run.settings.threads > 1 and policy.solver_share > 0
        threads, gap = run.settings.threads - self.is_beside, run.settings.gap / 2
        self.penalty = self.exact.nested(
            "penalty", gap=max(gap, _FINE_GAP), feasibility=_FEASIBILITY, threads=threads
        )
        self.outlook = self.penalty.shared(Outlook)
        self.outlook.newton_gap = max(run.closing_gap / 2, _FINE_GAP)
        self.outlook.wants_solution = run.closing_gap > 0
        self.mended: FloatArray | None = None
        self.simplex_left, self.crossover_left = math.inf, 0.0
        self.is_timed = False
        """Whether `simplex_left` comes from the simplex method's own progress."""
        self.has_penalty_ended = self.has_vertex = self.is_over = self.has_fallen_back = False
        self.is_pivoting = policy.solver_share > 0

    def guess_simplex(self) -> None:
        """From the LP's size, after presolve if the penalty method has come to that."""
        if self.is_pivoting and not self.is_timed:
            size = self.penalty.details.get("presolved")
            shape = self.exact.problem.matrix.shape
            self.simplex_left = simplex_guess(*(size.values() if size else shape))[1]

    @property
    def simplex_share(self) -> float:
        if self.is_beside or self.simplex_left == math.inf:
            return LEAST_SHARE
        rival = self.crossover_left if self.has_penalty_ended else self.outlook.seconds_left
        if self.outlook.has_stalled and not self.has_penalty_ended:
            return _SHARE_AFTER_STALL
        odds = min(rival / self.simplex_left, 1 / LEAST_SHARE) ** _DECISIVENESS
        return min(max(odds / (1 + odds), LEAST_SHARE), 1 - LEAST_SHARE)

    @property
    def is_penalty_near(self) -> bool:
        return max(violation_of(self.penalty), self.penalty.gap) <= ROUGH

    def take(self, inner: Run, *, submits: bool) -> None:
        """What a run on the LP has found goes to the whole run."""
        run, exact = self.run, self.exact
        if inner.status == "infeasible":
            exact.take_over(inner)
        if exact.lagrangian is run.lagrangian:
            if exact.status == "infeasible":
                run.take_over(exact)
        else:
            take_bound(run, exact)
        run.details.update(inner.details)
        if inner.point is not None:
            take_point(run, exact.problem, inner.point.x)
            if (submits or inner.ray is not None) and violation_of(inner) <= ROUGH:
                run.submit(inner.point.x)
        if inner.ray is not None:
            run.prove_unbounded(inner.ray)

    def review(self) -> None:
        """Gives up the vertex if nobody expects it in time, and there is a good solution."""
        if min(self.simplex_left, self.crossover_left) > self.run.time_left:
            self.is_over = self._has_good_solution

    @cached_property
    def _has_good_solution(self) -> bool:
        self.submit_the_rest()
        return self.run.gap <= self.run.settings.gap

    def submit_the_rest(self) -> None:
        """The points that are no vertex."""
        self.take(self.penalty, submits=True)
        if self.mended is not None:
            self.run.submit(self.mended)
        while self.run.gap > self.run.settings.gap and self.outlook.spares:
            self.run.submit(Reduced(self.exact).presolved.point(self.outlook.spares.pop()))

    def close(self) -> None:
        """Whatever has ended the race, the run gets the best solution that it has."""
        run = self.run
        if self.has_vertex or run.status in ("infeasible", "unbounded"):
            return
        self.submit_the_rest()
        if run.incumbent is not None:
            run.details.setdefault("found_by", "penalty")
            if not run.closing_gap and not self.has_fallen_back:
                run.note("The solution may be no vertex, as none was found within the limits.")


def simplex_guess(rows: int, columns: int) -> tuple[float, float]:
    """The pivots and the seconds that the simplex method may take."""
    pivots = _PIVOTS_PER_ROW * max(rows, 1)
    return pivots, pivots * _SECONDS_PER_LINE * (rows + columns + 1)


def violation_of(run: Run) -> float:
    return math.inf if run.point is None else run.problem.max_violation(run.point.activity)
