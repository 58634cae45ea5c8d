"""Bounds a part of the first stage by the planes of the blocks' LPs (Laporte and Louveaux).

A round of those LPs costs a hundredth of a round of integer programs, and its planes hold in every
node. Only a first stage that they cannot rule out is evaluated exactly, and then excluded.
"""

import math

import numpy as np

from lagrelax import Domain, FloatArray
from lagrelax_plugins.master.columns import WHOLE
from lagrelax_plugins.scenarios.candidates import Candidates
from lagrelax_plugins.scenarios.plane_master import PlaneMaster, Proposal
from lagrelax_plugins.scenarios.recourse import RecoursePrograms, Round
from lagrelax_plugins.scenarios.stages import Stages
from lagrelax_plugins.search.bounders import TURN_WORK, Bounded, Bounder, Bounding
from lagrelax_plugins.search.view import View

_MOST_ROUNDS = 200
# In numbers, for the rounds that are remembered.
_MOST_REMEMBERED = 5_000_000
# One exact evaluation may be made out of turn for so many rounds of LPs.
_ROUNDS_PER_EVALUATION = 60
# In the work of a turn: a solve of the master, and an entry in a round of LPs.
_MASTER_WORK, _ENTRY_WORK = 15_000, 1


class ByPlanes(Bounder):
    can_estimate = True

    def __init__(
        self,
        view: View,
        stages: Stages,
        programs: RecoursePrograms,
        master: PlaneMaster,
        candidates: Candidates,
    ) -> None:
        super().__init__(view)
        self._stages, self._programs, self._master = stages, programs, master
        self._candidates, self._seen = candidates, dict[bytes, Round]()
        self._best_seen: Round | None = None
        self._evaluations = self.nodes = 0

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        rounds, solves, self.nodes = self._programs.rounds, self._candidates.solves, self.nodes + 1
        found = Bounded(floor, floor, domain, start, np.clip(0.0, domain.lower, domain.upper))
        found = self._leaf(found) if (domain.lower == domain.upper).all() else self._inner(found)
        self._evaluate_early()
        work = _MASTER_WORK + _ENTRY_WORK * self._programs.entries * (
            self._programs.rounds - rounds
        )
        yield from self._pause(work + TURN_WORK * (self._candidates.solves > solves), found.bound)
        return found

    def estimate(self, domain: Domain) -> float:
        return self._master.solve(domain[:2]).bound

    def _leaf(self, found: Bounded) -> Bounded:
        """It is evaluated a little further whenever it has the least bound."""
        x, candidates = found.domain.lower + 0.0, self._candidates
        if x not in candidates and x.tobytes() not in self._seen:
            if (bound := self._master.solve((x, x)).bound) >= self.run.cutoff:
                return found._replace(bound=bound, value=bound)
            self._master.add(self._round_at(x).planes, x)
        round = self._seen.get(x.tobytes())
        if round is not None and round.bound > found.bound:
            return found._replace(bound=round.bound, value=round.bound, sequel="again")
        bound = candidates.advance(x, round.values if round else None)
        return found._replace(
            bound=bound, sequel="nothing" if candidates.is_settled(x) else "again"
        )

    def _inner(self, found: Bounded) -> Bounded:
        run, stages, master, box = self.run, self._stages, self._master, found.domain[:2]
        for _ in range(_MOST_ROUNDS):
            proposal = master.solve(box)
            found = found._replace(bound=max(found.bound, proposal.bound), value=proposal.bound)
            if (x := proposal.x) is None or found.bound >= run.cutoff:
                break
            if (np.abs(x - np.rint(x)) * stages.integer).max() <= WHOLE:
                round = self._round_at(x := stages.rounded(x, box))
                is_cut = master.add(round.planes, x, proposal._replace(x=x))
                if is_cut and not self._is_close(round.bound, found.bound):
                    continue
                if not stages.has_whole_recourse:
                    self._complete(round)
            # At a whole point, branching sets that point apart as a leaf of its own.
            domain = self._narrowed(proposal, found.domain)
            if (stages.integer & (domain.lower < domain.upper)).any():
                return found._replace(domain=domain, x=np.clip(x, domain.lower, domain.upper))
            if domain is not found.domain or (domain.lower == domain.upper).all():
                return found._replace(domain=domain, sequel="again")
            if stages.has_whole_recourse:
                self._candidates.settle(stages.rounded(x, box))
            break
        return found._replace(sequel="nothing")

    def _complete(self, round: Round) -> None:
        """Where the blocks are LPs, their points make a solution."""
        run, programs = self.run, self._programs
        if round.bound < run.cutoff and round.number == programs.rounds - 1:
            x = programs.point(round, run.stopped)
            if x is not None and run.submit(x):
                run.details["found_by"] = "fixing the first stage"
                return
        self._candidates.settle(round.x, round.values)

    def _is_close(self, value: float, bound: float) -> bool:
        return value - bound <= max(self.run.closing_gap / 2, 1e-9) * abs(bound) < math.inf

    def _round_at(self, x: FloatArray) -> Round:
        round = self._seen.get(x.tobytes()) or self._programs.at(x)
        if len(self._seen) * (round.values.size + len(round.planes) * x.size) > _MOST_REMEMBERED:
            self._seen.clear()
        self._seen[x.tobytes()] = round
        least = self._best_seen.bound if self._best_seen else math.inf
        if round.bound < least and x not in self._candidates:
            self._best_seen = round
        return round

    def _evaluate_early(self) -> None:
        """The best node may be far from whole for long, but a run should have a solution soon."""
        is_due = self._programs.rounds >= _ROUNDS_PER_EVALUATION * self._evaluations
        if is_due and (round := self._best_seen) is not None:
            self._best_seen = None
            if round.bound < self.run.cutoff and self._stages.has_whole_recourse:
                self._evaluations += 1
                self._candidates.advance(round.x, round.values)

    def _narrowed(self, proposal: Proposal, domain: Domain) -> Domain:
        """Fixes what cannot move by 1 without passing the cutoff."""
        slopes, (lower, upper, totals) = proposal.reduced_costs, domain
        rises = proposal.bound + np.abs(slopes) * (1 - 1e-9)
        is_fixed = self._stages.integer & (rises >= self.run.cutoff) & (lower < upper)
        is_fixed &= np.isfinite(upper - lower) & (slopes != 0)
        if not is_fixed.any():
            return domain
        ends = np.where(slopes > 0, lower, upper)
        return Domain(np.where(is_fixed, ends, lower), np.where(is_fixed, ends, upper), totals)
