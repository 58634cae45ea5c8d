"""Ways to bound a domain: steps of volume, a master, or any method. Each tries its solutions."""

import math
from collections import Counter
from collections.abc import Generator as Turns
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from lagrelax import Domain, Evaluation, FloatArray, Mixture, Run
from lagrelax_plugins.ascent.certificates import Certifier, may_refute
from lagrelax_plugins.ascent.volume import volume_steps
from lagrelax_plugins.master.columns import WHOLE
from lagrelax_plugins.master.generator import Generator, has_diverged
from lagrelax_plugins.master.program import Vertex
from lagrelax_plugins.master.whole_program import WholeProgram
from lagrelax_plugins.oracles.abilities import are_cheap
from lagrelax_plugins.search.assigning import assigner_of
from lagrelax_plugins.search.fixing import marginals_of, narrowed, whole_of
from lagrelax_plugins.search.submodel import completed
from lagrelax_plugins.search.view import View

# Work is counted in variables priced. A turn has this much, and an oracle's call counts for more.
TURN_WORK, _VARIABLES_PER_CALL = 500_000, 8000
# A mean of minimisers is this far from whole where the relaxation is, and this far where rounding
# it may still give a solution.
_NOISE, _NEARLY_WHOLE, _CLEAR_SWITCH = 0.05, 0.2, 0.4
# The batches of steps at a node in a kernel, and the steps through oracles.
_BATCHES, _STEPS = 4, 60
# The master's first box, as a share of the multipliers' size: after a branch, where a narrow one
# would only hold them back, and after first-order steps at the same node.
_WIDTH, _NEAR_WIDTH = 2.0, 0.02
# Column generation at a node ends with this share of the way to the cutoff left in doubt.
_DOUBT, _MOST_ROUNDS = 0.05, 300
# A trial of strong branching ends after this many pivots, by when most of its gain shows.
_TRIAL_PIVOTS = 100
# Without a solution, every so many first-order nodes get a master, which can prove one empty.
_FIRST_NODES, _NODES_PER_MASTER = 20, 4
# First-order steps do not close a gap below this share.
_NARROW_GAP = 1e-4
# Iterations of a method at a node: its own figure if it needs few, and else the last.
_ITERATIONS, _OTHER_ITERATIONS = {"penalty": 60, "bundle": 30}, 300
_REMEMBERED = 100_000


class Cleft(NamedTuple):
    """A variable to split near a value. It need not be integer."""

    variable: int
    value: float


class Bounded(NamedTuple):
    bound: float
    """Proven for the domain."""
    value: float
    """The best guess of the relaxation's optimum."""
    domain: Domain
    """Less what cannot beat the cutoff."""
    multipliers: FloatArray
    x: FloatArray
    mixtures: Mapping[int, Mixture] = {}
    noise: float = WHOLE
    """How far `x` may be from whole where the relaxation's optimum is."""
    witness: Evaluation | None = None
    sequel: Cleft | Literal["again", "nothing"] | None = None
    """What is to follow, if not the branching rules: a split, the same node later, or nothing."""


Bounding: TypeAlias = Turns[float, None, Bounded]
"""It yields a proven bound whenever a turn's work is done."""


def work_of_round(run: Run) -> int:
    return _VARIABLES_PER_CALL * len(run.problem.blocks) + run.problem.costs.size


class Bounder:
    can_estimate = False
    """First-order steps cannot: their noise costs more nodes than their choices save."""
    plunges = True
    """Whether the tree should go down from a node, which finds solutions sooner."""

    def __init__(self, view: View) -> None:
        self.view, self.run, self._work = view, view.run, 0.0

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        """From these multipliers. `floor` is a bound that is known already."""
        raise NotImplementedError

    def estimate(self, domain: Domain) -> float:
        """A quick guess of `value`, for strong branching."""
        raise NotImplementedError

    def _pause(self, work: float, bound: float) -> Turns[float, None, None]:
        self._work += work
        if self._work > TURN_WORK or self.run.stopped():
            self._work = 0.0
            yield bound

    def _result_of(self, node: Run, domain: Domain, noise: float = WHOLE) -> Bounded:
        view, best, cutoff = self.view, node.best, self.run.cutoff
        view.tolerances |= node.tolerances
        if best is not None and node.bound < cutoff < math.inf:
            rises = marginals_of(node.lagrangian, best, domain, cutoff, self.run.stopped)
            domain = narrowed(node.problem, domain, best, cutoff, rises)
        x = np.clip(0.0, *domain[:2]) if node.point is None else node.point.x
        return Bounded(node.bound, node.bound, domain, node.multipliers, x, {}, noise, best)


class ByMaster(Bounder):
    """Column generation on the view's one master."""

    can_estimate = True

    def __init__(self, view: View, width: float = _WIDTH, doubt: float = _DOUBT) -> None:
        super().__init__(view)
        self._width, self._doubt = width, doubt
        self._last, self.seconds = np.zeros(0), math.inf

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        view, run, master = self.view, self.run, self.view.master
        master.enter(domain)
        if has_diverged(start, master):
            start = np.zeros(start.size)
        if start is not self._last:
            master.recall(start, master.capacity // 8)
        generator = Generator(view.bounded, master, start, self._width, domain)
        vertex, generator.seconds = None, self.seconds
        columns = master.columns
        master.admit(generator.priced(generator.centre, generator.efforts[0]))
        for _ in range(_MOST_ROUNDS):
            if (
                generator.bound >= run.cutoff
                or run.stopped()
                or (found := generator.solve_master()) is None
            ):
                break
            vertex, columns = found, master.columns
            if self._is_done(vertex, max(floor, run.rounded(generator.bound))):
                break
            has_changed = generator.price(vertex)
            if master.columns is columns and generator.bound < run.cutoff:
                self._certify(generator, vertex, domain)
            view.tolerances |= generator.best.tolerances if generator.best else set()
            yield from self._pause(
                4 * work_of_round(view.base) + 50 * columns.costs.size, generator.bound
            )
            if not has_changed:
                break
        bound, best, self._last = generator.bound, generator.best, generator.centre
        view.tolerances |= best.tolerances if best else set()
        if vertex is None or bound >= run.cutoff:
            return Bounded(bound, bound, domain, self._last, np.clip(0.0, *domain[:2]))
        if best is not None and run.cutoff < math.inf:
            # Oracles that were cut short have left too much room for anything to be fixed.
            is_tight = best.value - best.bound < run.cutoff - best.value or self.seconds == math.inf
            rises = (
                marginals_of(generator.within, best, domain, run.cutoff, run.stopped)
                if is_tight
                else None
            )
            domain = narrowed(view.problem, domain, best, run.cutoff, rises)
        x = master.groups.variables(columns, vertex.weights)
        mixtures = dict(master.groups.mixtures(columns, vertex.weights))
        return Bounded(bound, vertex.objective, domain, self._last, x, mixtures, witness=best)

    def estimate(self, domain: Domain) -> float:
        """The master's value with the columns that it has."""
        self.view.master.enter(domain)
        return self.view.master.estimate(self.run, _TRIAL_PIVOTS)

    def _is_done(self, vertex: Vertex, bound: float) -> bool:
        """More columns only lower the master's value, so below the cutoff they close no node."""
        if vertex.stretched.any():
            return False
        master = self.view.master
        if vertex.objective < self.run.upper_bound:
            self.view.submit(master.groups.solution(master.columns, vertex.weights))
        room = min(self.run.cutoff - vertex.objective, _DOUBT * abs(vertex.objective))
        return room > 0 and self.run.rounded(vertex.objective) - bound <= self._doubt * room

    def _certify(self, generator: Generator, vertex: Vertex, domain: Domain) -> None:
        """Where no column gains, mends the duals for a bound, or proves the domain empty."""
        run, base, duals = self.run, self.view.bounded, vertex.multipliers
        height, certifier = base.multipliers.size, Certifier(base, domain=domain)
        if generator.latest.unbounded:
            generator.priced(np.append(certifier.repaired(duals[:height], 1.0), duals[height:]))
        if vertex.stretched.any() and generator.within.can_refute and duals.any():
            duals = duals / np.abs(duals).max()
            within, direction = (
                generator.lagrangian_at(duals),
                certifier.repaired(duals[:height], 0.0),
            )
            if may_refute(run, within, direction):
                ray = within.evaluate_ray(direction, time_limit=run.time_left, stopped=run.stopped)
                if ray.bound > 0:
                    generator.bound, generator.best = math.inf, ray


class ByVolume(Bounder):
    """Steps of volume through the oracles, and a master where those cannot decide."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._nodes, self._meetings = 0, Counter[int]()

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        run, self._nodes = self.run, self._nodes + 1
        found = yield from self.ascend(domain, start[: self.view.multipliers.size], _STEPS)
        if found.bound >= run.cutoff:
            return found
        distance = float(
            np.abs(found.x - np.rint(found.x))[self.view.problem.integer].max(initial=0.0)
        )
        self._harvest(found, found.x, distance)
        if run.incumbent is None:
            needs_master = self._nodes > _FIRST_NODES and self._nodes % _NODES_PER_MASTER == 0
        else:
            is_narrow = 0 < run.cutoff - found.bound < _NARROW_GAP * abs(run.cutoff)
            needs_master = (
                is_narrow and distance < _NOISE and run.rounded(found.bound) == found.bound
            )
        if needs_master:
            return (
                yield from self._exact.solve(domain, found.multipliers, max(floor, found.bound))
            )
        return found

    def ascend(self, domain: Domain, start: FloatArray, steps: int) -> Bounding:
        limits: dict[str, Any] = {"cutoff": self.run.cutoff, "gap": 1e-6, "max_iterations": steps}
        node = self.view.bounded.nested("volume", bounds=domain[:2], start=start, **limits)
        for _ in volume_steps(node):
            self.view.tolerances |= node.tolerances
            yield from self._pause(work_of_round(node), node.bound)
        return self._result_of(node, domain, _NOISE)

    @cached_property
    def _exact(self) -> ByMaster:
        return ByMaster(self.view, _NEAR_WIDTH)

    def _harvest(self, found: Bounded, x: FloatArray, distance: float) -> None:
        """A set of switches that the tree keeps coming back to is tried again, ever more rarely."""
        view, run, problem, x = self.view, self.run, self.run.problem, self.view.expand(x)
        if (assigner := assigner_of(run)) is not None:
            switches = np.append(x, 1.0)[assigner.tables.switches]
            is_clear = np.abs(switches - np.rint(switches)).max() <= _CLEAR_SWITCH
            if is_clear and (met := self._meet(is_open := assigner.open_in(x))) & (met - 1) == 0:
                assigned = assigner.attempt(
                    is_open, found.multipliers, assigner.appeal_of(x), promise=3
                )
                if (vector := assigner.vector(assigned)) is not None:
                    run.submit(vector)
        if distance < _NEARLY_WHOLE:
            run.submit(x)
            is_mixed = problem.is_explicit and not problem.integer.all()
            if (
                is_mixed
                and self._meet(np.rint(x[problem.integer]) + 0.0) == 1
                and (filled := completed(run, x)) is not None
            ):
                run.submit(filled)
        elif found.witness and problem.max_violation(found.witness.point.activity) < WHOLE:
            view.submit(found.witness.point.x)

    def _meet(self, values: np.ndarray) -> int:
        if len(self._meetings) > _REMEMBERED:
            self._meetings.clear()
        self._meetings[key := hash(values.tobytes())] += 1
        return self._meetings[key]


class ByKernels(ByVolume):
    """The same steps in a kernel. One evaluation proves their bound."""

    def ascend(self, domain: Domain, start: FloatArray, steps: int) -> Bounding:
        view, run, cutoff = self.view, self.run, self.run.cutoff
        ascent = view.quick.ascend(domain, start, cutoff, _BATCHES * steps // _STEPS)
        best = view.base.lagrangian.over(domain).evaluate(
            ascent.multipliers, time_limit=run.time_left, stopped=run.stopped
        )
        view.tolerances |= best.tolerances
        if best.bound < cutoff < math.inf:
            domain = narrowed(
                view.problem, domain, best, cutoff, view.quick.rises(best.reduced_costs)
            )
        yield from self._pause(25 * (domain.lower.size + 2000), best.bound)
        x = ascent.x if math.isfinite(ascent.value) else best.point.x
        return Bounded(best.bound, best.bound, domain, best.multipliers, x, {}, _NOISE, best)


class ByMethod(Bounder):
    """Any method for the relaxation. The LP goes first, as it costs less than the oracles."""

    def __init__(self, view: View, method: str) -> None:
        super().__init__(view)
        self._method, base, self._ray = method, view.base, np.zeros(0)
        has_rows = (
            base.problem.is_explicit and base.problem.blocks and not are_cheap(base.lagrangian)
        )
        self._linear = base.nested(problem=whole_of(base)) if has_rows else base
        has_lp = method == "simplex" or self._linear is not base
        self.can_estimate = method == "simplex"
        self._program = WholeProgram(self._linear.problem, "clp") if has_lp else None

    def solve(self, domain: Domain, start: FloatArray, floor: float) -> Bounding:
        view, run, found = self.view, self.run, None
        if self._program is not None:
            self._program.settle(linear := self._linear.nested(bounds=domain[:2]))
            found = self._harvested(linear, domain)
            start = linear.multipliers[: start.size] if linear.bound > floor else start
        if found is None or (self._method != "simplex" and found.bound < run.cutoff):
            steps = _ITERATIONS.get(self._method, _OTHER_ITERATIONS)
            node = view.base.delegate(
                self._method,
                bounds=domain[:2],
                start=start,
                cutoff=run.cutoff,
                max_iterations=steps,
            )
            found = self._harvested(node, domain)._replace(
                bound=max(node.bound, found.bound if found else floor)
            )
        if self._ray.size and run.incumbent is not None:
            run.prove_unbounded(view.expand(self._ray) - view.expand(0 * self._ray))
        yield found.bound
        return found._replace(multipliers=found.multipliers[: start.size])

    def estimate(self, domain: Domain) -> float:
        assert self._program is not None
        return self._program.value_within(self.run, domain.lower, domain.upper)

    def _harvested(self, node: Run, domain: Domain) -> Bounded:
        self._ray = self._ray if node.ray is None else node.ray
        for point in (node.point, node.best and node.best.point):
            self.view.submit(point.x if point else None)
        return self._result_of(node, domain)
