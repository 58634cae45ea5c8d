"""What a run has proved, and what each proof rests on."""

import math
from collections.abc import Iterable

import numpy as np

from lagrelax.components.kinds import Driver
from lagrelax.errors import OracleError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.cuts import Cuts
from lagrelax.problem.feasibility import is_improving_ray
from lagrelax.problem.gap import minimising_gap
from lagrelax.problem.point import Evaluation
from lagrelax.result.result import Status
from lagrelax.run.solutions import Solutions
from lagrelax.support.arrays import FloatArray

# A solution this far below a bound, relatively, shows that a tolerance has failed.
_CONTRADICTION = 1e-5
_MOST_ROWS_NAMED = 5
# The LP's bound is lowered by this share, so that the blocks' own takes over where it is the same.
_LP_MARGIN = 1e-8

LP_PROOF = "LP"


class Proofs:
    """`solutions` cap the bound. For a driver that seeks them, it is rounded to their values."""

    def __init__(
        self,
        lagrangian: Lagrangian,
        solutions: Solutions,
        notes: list[str],
        driver: Driver,
        gap: float,
    ) -> None:
        self.problem, self.yardstick = lagrangian.problem, lagrangian.yardstick
        self._solutions, self._notes = solutions, notes
        self._seeks_solutions, self._gap = driver.integer, gap
        self.status: Status | None = None
        self.bound, self.proof = -math.inf, "multipliers"
        self.tolerances: frozenset[str] = frozenset()
        self.multipliers = np.zeros(self.problem.matrix.shape[0])
        self.best: Evaluation | None = None
        self.budget: float | None = None
        self.ray: FloatArray | None = None
        self.unbounded: str | None = None
        self.outer: Proofs | None = None
        """Those of an enclosing run on the very same problem, which gets each evaluation too."""
        self.in_blocks: Proofs | None = None
        """Those of an enclosing run whose LP relaxation this one works on."""
        self.restates: Proofs | None = None
        """Those of an enclosing run that has the same Lagrangian in other variables."""
        self.tightens: tuple[Proofs, Cuts] | None = None
        """Those of an enclosing run whose problem lacks only these rows."""
        self._with_cuts: tuple[FloatArray, Cuts, Evaluation] | None = None
        self.lp_multipliers: FloatArray | None = None
        self._without_points = -math.inf

    @property
    def cuts(self) -> tuple[Cuts, Evaluation] | None:
        """The added rows that `multipliers` go with, and the evaluation of all together."""
        kept = self._with_cuts
        return kept[1:] if kept is not None and kept[0] is self.multipliers else None

    def note(self, sentence: str) -> None:
        if sentence not in self._notes:
            self._notes.append(sentence)

    def gap_of(self, objective: float) -> float:
        return minimising_gap(objective, self.bound, self.yardstick.cost_unit, self._gap)

    def take_evaluation(self, evaluation: Evaluation) -> None:
        self.unbounded = evaluation.unbounded or self.unbounded
        if evaluation.bound == math.inf:
            nothing = np.zeros_like(self.multipliers)
            self._take_infeasibility(
                nothing, evaluation.tolerances, "A block has no feasible point."
            )
        else:
            self._record(evaluation)

    def take_without_point(self, evaluation: Evaluation, proof: str) -> None:
        """The bound of the LP, whose rows begin with ours, or of a round that lacks a point."""
        if self.outer is not None:
            self.outer.take_without_point(evaluation, proof)
        bound = evaluation.bound - _LP_MARGIN * abs(evaluation.bound) * (proof == LP_PROOF)
        if math.isfinite(bound) and self.bound < min(bound, self._solutions.upper_bound):
            self.take_bound(bound, proof, evaluation.tolerances)
            self.multipliers = evaluation.multipliers[: self.multipliers.size]
            self.lp_multipliers = evaluation.multipliers if proof == LP_PROOF else None
            self._without_points = bound

    def take_duals(self, bound: float, duals: FloatArray, tolerances: Iterable[str]) -> None:
        """Those of the LP with all rows, which begin with ours."""
        if math.isfinite(bound) and self.bound < min(bound, self._solutions.upper_bound):
            self.take_bound(bound, LP_PROOF, tolerances)
            self.multipliers, self.lp_multipliers = duals[: self.multipliers.size], duals
            self._without_points = bound

    def take_bound(self, bound: float, proof: str, tolerances: Iterable[str]) -> None:
        if self._seeks_solutions:
            bound = min(self._solutions.granularity.round_up(bound), self._solutions.upper_bound)
        if bound > self.bound:
            self.bound, self.proof, self.budget = float(bound), proof, None
            self.tolerances = frozenset(tolerances)
        if bound == math.inf and self.status != "infeasible":
            self.status = "infeasible"
            self.note(f"That no solution exists was proved by {proof}.")

    def take_budget(self, ray: Evaluation, budget: float) -> None:
        if ray.bound > 0 and budget > self.bound:
            self.bound, self.multipliers, self.budget = budget, ray.multipliers, budget
            self.tolerances = ray.tolerances

    def take_refutation(self, ray: Evaluation) -> bool:
        if ray.bound > 0:
            reason = self._contradiction(ray.multipliers)
            self._take_infeasibility(ray.multipliers, ray.tolerances, reason)
            if self.tightens is not None:
                outer, cuts = self.tightens
                own = ray.multipliers[: outer.multipliers.size]
                outer._take_infeasibility(own, ray.tolerances, reason)
                outer._with_cuts = own, cuts, ray
        return ray.bound > 0

    def take_direction(self, ray: FloatArray) -> None:
        """The caller knows a feasible point."""
        if is_improving_ray(self.problem, ray):
            self.ray, self.status, self.bound = ray, "unbounded", -math.inf
            name = self.problem.variable_names[(self.problem.costs * ray).argmin()]
            self.note(f"The objective improves without end along a ray that moves {name}.")

    def take_over(self, inner: "Proofs") -> None:
        """From a finished run on the very same problem."""
        if inner.status == "infeasible" and inner.proof == "multipliers":
            self._take_infeasibility(inner.multipliers, inner.tolerances, *inner._notes)
        self.unbounded = inner.unbounded or self.unbounded

    def yield_to_solution(self) -> None:
        objective = self._solutions.upper_bound
        self._require_agreement()
        if self.tolerances and self.bound > objective and self.gap_of(objective) > _CONTRADICTION:
            self.note("A solution contradicted a bound that rested on tolerances; it was dropped.")
            self.bound, self.best, self.tolerances = -math.inf, None, frozenset()
        self.bound = min(self.bound, objective)

    def _require_agreement(self) -> None:
        """A solution of a complete block is verified by its rows, and not by its oracle."""
        objective, best = self._solutions.upper_bound, self.best
        if best is None or not best.bound > objective:
            return
        size = max(abs(objective), abs(best.bound), self.yardstick.cost_unit)
        is_clear = best.bound - objective > 10 * _CONTRADICTION * size
        if is_clear and not best.tolerances and any(b.complete for b in self.problem.blocks):
            raise OracleError(
                "a solution that meets every row is better than the oracles' bound, so the oracle "
                "of a complete block misses points that its rows allow"
            )

    def _record(self, evaluation: Evaluation) -> None:
        if self.outer is not None:
            self.outer._record(evaluation)
        if self.in_blocks is not None:
            self.in_blocks.take_without_point(evaluation, LP_PROOF)
        if self.restates is not None:
            self.restates._take_multipliers(evaluation)
        if self.tightens is not None:
            self.tightens[0]._take_multipliers(evaluation, self.tightens[1])
        if evaluation.bound > (-math.inf if self.best is None else self.best.bound):
            self.best = evaluation
            self._solutions.take_prices(evaluation)
            self._require_agreement()
            is_surpassed = self.budget is not None or evaluation.bound < self._without_points
            if not is_surpassed or evaluation.bound > self.bound:
                self.multipliers = evaluation.multipliers
        self._take_priced_bound(evaluation)

    def _take_multipliers(self, evaluation: Evaluation, cuts: Cuts | None = None) -> None:
        if evaluation.bound > max(
            self._without_points, self.best.bound if self.best else -math.inf
        ):
            self.multipliers = evaluation.multipliers[: self.multipliers.size]
            self._without_points = evaluation.bound
            self._with_cuts = None if cuts is None else (self.multipliers, cuts, evaluation)
            self._take_priced_bound(evaluation)

    def _take_priced_bound(self, evaluation: Evaluation) -> None:
        if (bound := min(evaluation.bound, self._solutions.upper_bound)) > self.bound:
            self.bound, self.proof, self.budget = bound, "multipliers", None
            self.tolerances = evaluation.tolerances
            if self._seeks_solutions:
                self.take_bound(evaluation.bound, "rounding", evaluation.tolerances)

    def _take_infeasibility(
        self, ray: FloatArray, tolerances: frozenset[str], *reasons: str
    ) -> None:
        self.multipliers, self.status = ray, "infeasible"
        self.bound, self.proof, self.tolerances = math.inf, "multipliers", tolerances
        for reason in reasons:
            self.note(reason)

    def _contradiction(self, ray: FloatArray) -> str:
        rows = np.flatnonzero(ray)
        heaviest = rows[np.argsort(-np.abs(ray[rows]), kind="stable")[:_MOST_ROWS_NAMED]]
        names = ", ".join(self.problem.row_names[row] for row in heaviest)
        if rows.size == 1:
            return f"Row {names} cannot be satisfied."
        return (
            f"The multipliers combine {rows.size} rows, chiefly {names}, into one that cannot hold."
        )
