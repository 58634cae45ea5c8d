"""Branches on the first stage, with bounds from the scenarios' LPs (Laporte and Louveaux).

A round of those LPs costs a hundredth of a round of integer programs, and its planes hold in every
node. Only a first stage that they cannot rule out is evaluated exactly, and then excluded.
"""

import math
from collections.abc import Iterator

import numpy as np

from lagrelax import FloatArray, Run
from lagrelax_plugins.scenarios.candidates import Candidates
from lagrelax_plugins.scenarios.plane_master import PlaneMaster, Proposal
from lagrelax_plugins.scenarios.recourse import Planes, RecoursePrograms
from lagrelax_plugins.scenarios.stages import Box, Stages
from lagrelax_plugins.search.open_nodes import OpenNodes

_WHOLE = 1e-6
# At the root, planes are taken this far from a mean of the proposals towards the latest.
_DARING = 0.4
_ROOT_GAP, _IDLE_ROUNDS = 1e-4, 8
_MOST_ROUNDS = 200
_MOST_REMEMBERED = 5_000_000
# One exact evaluation may be made out of turn for so many rounds of LPs.
_ROUNDS_PER_EVALUATION = 60


class PlaneTree:
    def __init__(self, run: Run, stages: Stages, candidates: Candidates) -> None:
        self._run, self._stages, self._candidates = run, stages, candidates
        self.programs = RecoursePrograms(run, stages)
        self._nodes, self._leaves = OpenNodes[Box](run), OpenNodes[Planes](run)
        self._master: PlaneMaster | None = None
        self._seen, self._evaluations = dict[bytes, Planes](), 0
        self._best_seen: tuple[float, Planes] | None = None
        self.centre = np.clip(0.5 * stages.spans + np.clip(0.0, *stages.box), *stages.box)
        self.prices: FloatArray | None = None
        self.node_count = 0

    @property
    def is_complete(self) -> bool:
        """Whether it can close the gap. It does not branch on continuous variables."""
        stages = self._stages
        return not stages.has_whole_recourse or bool(stages.integer[stages.is_copied].all())

    def add(self, planes: Planes) -> None:
        if self._master is not None:
            self._master.add(planes)

    def root_turns(self) -> Iterator[None]:
        """Solves the LP relaxation, roughly."""
        run, stages = self._run, self._stages
        if (planes := self.programs.planes_at(self.centre)) is None:
            return
        master = self._master = PlaneMaster(run, stages, planes)
        master.add(planes)
        stages.tolerances.add("solver")
        bound, value, idle, daring = -math.inf, math.inf, 0, _DARING
        while idle < _IDLE_ROUNDS + stages.costs.size:
            proposal = master.solve(stages.box)
            idle = 0 if proposal.bound - _ROOT_GAP * abs(proposal.bound) / 10 > bound else idle + 1
            bound = max(bound, proposal.bound)
            run.prove(bound, "search", stages.tolerances)
            if proposal.x is None or value - bound <= _ROOT_GAP * abs(bound) < math.inf:
                break
            yield
            # The first centre may break the first stage's rows, unlike any mean of proposals.
            x = (
                proposal.x
                if master.solves == 1
                else self.centre + daring * (proposal.x - self.centre)
            )
            if (planes := self.programs.planes_at(x)) is None:
                break
            own, is_cut = self._value_of(planes), master.add(planes, proposal)
            if not is_cut and daring == 1:
                break
            if own < value or value == math.inf or not is_cut:
                self.centre, value = x, min(own, value)
            daring = _DARING if is_cut else 1.0
        if math.isfinite(bound):
            self.prices = master.prices()
        if bound > -math.inf:
            self._nodes.add(bound, stages.box)
        else:
            self._nodes.close(bound)

    def turns(self) -> Iterator[None]:
        run, nodes, leaves = self._run, self._nodes, self._leaves
        while self._master is not None and (nodes or leaves):
            if leaves.least <= nodes.least:
                bound, planes = leaves.pop()
                bound = max(bound, self._candidates.advance(planes.x, planes.values))
                if self._candidates.is_settled(planes.x):
                    leaves.close(bound)
                else:
                    leaves.add(bound, planes)
            else:
                self._visit(self._master, *nodes.pop())
                self._evaluate_early()
            run.prove(min(nodes.bound, leaves.bound), "search", self._stages.tolerances)
            yield

    def _visit(self, master: PlaneMaster, bound: float, box: Box) -> None:
        run, stages = self._run, self._stages
        self.node_count += 1
        for _ in range(_MOST_ROUNDS):
            proposal = master.solve(box)
            bound = max(bound, proposal.bound)
            if (x := proposal.x) is None or bound >= run.cutoff:
                break
            distances = np.abs(x - np.rint(x)) * stages.integer
            if distances.max() > _WHOLE:
                self._branch(bound, self._narrowed(proposal, box), x, distances)
                return
            if (planes := self._planes_at(x := stages.rounded(x, box))) is None:
                break
            if (value := self._value_of(planes)) > -math.inf and (box[0] == box[1]).all():
                master.add(planes, proposal)
                self._leaves.add(max(bound, value), planes)
                return
            if master.add(planes, proposal) and not self._is_close(value, bound):
                continue
            if not stages.has_whole_recourse:
                self._candidates.settle(x, planes.values)
            if bound < run.cutoff and (free := stages.integer & (box[0] < box[1])).any():
                # Branching sets this point apart, as a leaf of its own.
                self._branch(bound, self._narrowed(proposal, box), x, np.where(free, 0.5, 0.0))
                return
            break
        self._nodes.close(bound)

    def _is_close(self, value: float, bound: float) -> bool:
        return value - bound <= max(self._run.closing_gap / 2, 1e-9) * abs(bound) < math.inf

    def _planes_at(self, x: FloatArray) -> Planes | None:
        if (planes := self._seen.get(x.tobytes()) or self.programs.planes_at(x)) is None:
            return None
        if len(self._seen) * planes.slopes.size > _MOST_REMEMBERED:
            self._seen.clear()
        self._seen[x.tobytes()], value = planes, self._value_of(planes)
        least = self._best_seen[0] if self._best_seen else math.inf
        if value < least and x not in self._candidates:
            self._best_seen = value, planes
        return planes

    def _evaluate_early(self) -> None:
        """The best node may be far from whole for long, but a run should have a solution soon."""
        is_due = self.programs.rounds >= _ROUNDS_PER_EVALUATION * self._evaluations
        if is_due and self._best_seen is not None:
            (value, planes), self._best_seen = self._best_seen, None
            if value < self._run.cutoff:
                self._evaluations += 1
                self._candidates.advance(planes.x, planes.values)

    def _value_of(self, planes: Planes) -> float:
        if planes.is_empty.any():
            return math.inf
        own = float(self._stages.costs @ planes.x) + self._run.problem.constant
        terms = abs(own) + float(np.abs(planes.values).sum())
        return own + float(planes.values.sum()) - 1e-13 * terms

    def _narrowed(self, proposal: Proposal, box: Box) -> Box:
        """Fixes what cannot move by 1 without passing the cutoff."""
        slopes, (lower, upper) = proposal.reduced_costs, box
        rises = proposal.bound + np.abs(slopes) * (1 - 1e-9)
        is_fixed = self._stages.integer & (rises >= self._run.cutoff) & (lower < upper)
        is_fixed &= np.isfinite(upper - lower) & (slopes != 0)
        if not is_fixed.any():
            return box
        self._nodes.close(float(rises[is_fixed].min()))
        ends = np.where(slopes > 0, lower, upper)
        return np.where(is_fixed, ends, lower), np.where(is_fixed, ends, upper)

    def _branch(self, bound: float, box: Box, x: FloatArray, distances: FloatArray) -> None:
        merits = distances * (box[0] < box[1])
        if not merits.any():
            self._nodes.add(bound, box)
            return
        variable = int(merits.argmax())
        for half in self._stages.halves(box, variable, float(x[variable])):
            self._nodes.add(bound, half)
