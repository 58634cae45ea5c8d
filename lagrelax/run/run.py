"""The face of a run. Each of its jobs is done by a class of its own in this folder."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from lagrelax.components.kinds import BranchingRule, Driver, Heuristic, StepRule
from lagrelax.errors import Abandoned, InputError, OracleError, PluginError
from lagrelax.lagrangian.hosts import Hosts
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.linear_bound import linear_bound
from lagrelax.lagrangian.priced_bounds import with_priced_bounds
from lagrelax.lagrangian.tightening import tightened
from lagrelax.problem.point import Evaluation, Point
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import flatten
from lagrelax.problem.totals import totals
from lagrelax.result.result import Status
from lagrelax.run.best_point import BestPoint
from lagrelax.run.candidates import Candidate
from lagrelax.run.cut_pool import CutPool
from lagrelax.run.environment import Context
from lagrelax.run.limits import Limits
from lagrelax.run.method import Method
from lagrelax.run.nesting import Nest
from lagrelax.run.proofs import Proofs
from lagrelax.run.settings import Settings
from lagrelax.run.solutions import Solutions
from lagrelax.run.stop_test import StopTest
from lagrelax.support.arrays import FloatArray

_Value = TypeVar("_Value")


class _HeldBy(Generic[_Value]):
    """An attribute that one of the run's parts holds under the same name."""

    def __init__(self, part: str) -> None:
        self._part = part

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, run: object, owner: type) -> _Value:
        value: Any = self if run is None else getattr(getattr(run, self._part), self._name)
        return value  # type: ignore[no-any-return]

    def __set__(self, run: object, value: _Value) -> None:
        setattr(getattr(run, self._part), self._name, value)


class Run:
    """What a driver works through. All that goes in or out is in the minimising form."""

    problem: Problem
    """The problem as a minimisation."""
    lagrangian: Lagrangian
    settings: Settings
    step_rule: StepRule | None
    """The chosen rule, of the kind that the driver takes."""
    start: FloatArray | None
    """Multipliers to start from."""
    rough_start: FloatArray | None = None
    """A start that is partial or not feasible, with NaN for each variable that it leaves out."""
    start_point: FloatArray | None = None
    """The values of the result that the run starts from, which need not be feasible here."""
    details: dict[str, Any]
    """The method's own figures, copied into the result."""
    iterations = _HeldBy[int]("_limits")
    """How many have begun."""
    time_left = _HeldBy[float]("_limits")
    """Seconds until the time limit, to pass on to a solver; 0 after an interrupt."""
    status = _HeldBy[Status | None]("_proofs")
    """None until the run must stop."""
    bound = _HeldBy[float]("_proofs")
    """The best proven bound so far; ``inf`` once there is known to be no solution."""
    tolerances = _HeldBy[frozenset[str]]("_proofs")
    """Those that `bound` rests on: "solver" or "reduced costs"."""
    multipliers = _HeldBy[FloatArray]("_proofs")
    """Those with the best bound, or those that prove infeasibility."""
    best = _HeldBy[Evaluation | None]("_proofs")
    """The evaluation with the best bound so far."""
    proof = _HeldBy[str]("_proofs")
    budget = _HeldBy[float | None]("_proofs")
    lp_multipliers = _HeldBy[FloatArray | None]("_proofs")
    ray = _HeldBy[FloatArray | None]("_proofs")
    unbounded = _HeldBy[str | None]("_proofs")
    point = _HeldBy[Point | None]("_best_point")
    """The offered point that is nearest to passing the stop test."""
    violation = _HeldBy[float]("_best_point")
    """Of `point`, in each row's own units."""
    incumbent = _HeldBy[Point | None]("_solutions")
    """The best verified solution."""
    upper_bound = _HeldBy[float]("_solutions")
    """Its objective, or ``inf``."""
    closing_gap = _HeldBy[float]("_solutions")
    """The gap at which a search may stop: the user's, or else 0."""
    known_objective = _HeldBy[float]("_solutions")
    rejection = _HeldBy[Callable[[], str] | None]("_solutions")
    cutoff = _HeldBy[float]("_solutions")
    """What has a bound of at least this holds no solution worth finding."""
    enough = _HeldBy[float]("_stop_test")
    """A bound at which a nested run stops, or ``inf``."""
    gap = _HeldBy[float]("_stop_test")
    """Between `bound` and `point`, or `incumbent` for a method that seeks solutions."""

    def __init__(
        self, lagrangian: Lagrangian, settings: Settings, context: Context, method: Method
    ) -> None:
        self.lagrangian, self.problem = lagrangian, lagrangian.problem
        self.settings, self.step_rule = settings, method.step_rule
        self.start, self.details, self.watched = None, {}, False
        self.notes: list[str] = []
        self._shared: dict[object, Any] = {}
        # The enclosing run that seeks solutions of this same problem.
        self._keeper: Run | None = None
        self._context, self._driver = context, method.driver
        self._nest = Nest(lagrangian, settings, context, method)
        self._limits = Limits(context, settings)
        self._solutions = Solutions(lagrangian, settings, context.shown)
        self._proofs = Proofs(lagrangian, self._solutions, self.notes, method.driver, settings.gap)
        self._best_point = BestPoint(lagrangian, settings, self._proofs.gap_of)
        self._stop_test = StopTest(
            method.driver, settings, self._limits, self._proofs, self._best_point, self._solutions
        )
        if settings.cutoff is not None:
            self._stop_test.cutoff = lagrangian.sign * settings.cutoff

    @cached_property
    def cuts(self) -> CutPool:
        """The separators with their rows. A nested run has none."""
        return CutPool(self.problem)

    @cached_property
    def random(self) -> "np.random.Generator":
        """The only source of randomness that keeps a run repeatable."""
        return np.random.default_rng(self.settings.seed)

    @property
    def target(self) -> float:
        """A value to steer steps by: the best solution's, or the user's unproven figure, or inf."""
        return (self._keeper or self)._solutions.target(self.bound)

    @property
    def _seeker(self) -> "Run | None":
        return self._keeper or (self if self._driver.integer else None)

    @cached_property
    def _has_own_oracles(self) -> bool:
        return any(block.oracle is not None for block in self.problem.blocks)

    def stopped(self) -> bool:
        """Whether time is up or the user has interrupted. Poll it during long work."""
        self._context.monitor.tell(only_if_quiet=True)
        return self._limits.is_time_up()

    def proceed(self, iterations: int = 1) -> int:
        """Begin up to this many iterations, and return how many: 0 once the run must stop."""
        self._context.turns.pause_if_due()
        if self.status is None:
            self._context.monitor.tell(only_if_quiet=not self.watched)
            self.status = self._stop_test.reason()
        return self._limits.begin(iterations) if self.status is None else 0

    def evaluate(self, multipliers: FloatArray) -> Evaluation:
        """Evaluate the Lagrangian, and keep its bound if it is the best."""
        try:
            evaluation = self.lagrangian.evaluate(
                multipliers, time_limit=self.time_left, stopped=self.stopped
            )
        except Abandoned as abandoned:
            if abandoned.evaluation is not None:
                self._proofs.take_without_point(abandoned.evaluation, "an unfinished round")
            raise
        if evaluation.gave_up and self.best is not None:
            # An earlier point overstates L, which must not pass for progress.
            evaluation = replace(evaluation, value=min(evaluation.value, self.best.value))
        self._proofs.take_evaluation(evaluation)
        if (self._keeper or self._has_own_oracles) and (keeper := self._seeker) is not None:
            keeper._take(keeper._solutions.take_feasible(evaluation), "an oracle")
        return evaluation

    def _take(self, is_better: bool, finder: str | None = None) -> bool:
        if is_better:
            self._proofs.yield_to_solution()
            self._context.monitor.save_soon()
            if finder is not None:
                self.details["found_by"] = finder
        return is_better

    def offer(self, point: Point) -> None:
        """Keep a point of the convex hull of P, if it is the nearest to passing the stop test."""
        self._best_point.offer(point)

    def submit(self, candidate: Candidate) -> bool:
        """Keep a vector, values by name, or a `Point` if it proves to be a better solution."""
        return self._take(self._solutions.submit(candidate))

    def prove(self, bound: float, proof: str, tolerances: Iterable[str] = ()) -> None:
        """Take a bound that multipliers alone do not give. `proof` says what it rests on.

        :param tolerances: "solver" if it holds only within a solver's, and those of the runs
            that it builds on.
        """
        self._proofs.take_bound(bound, proof, tolerances)

    def prove_by_duals(self, duals: FloatArray) -> float:
        """Take the LP bound that duals of all rows prove, those of the blocks last, and return it.

        The duals that tie a copy to its original are worked out here. No oracle is called.
        """
        found = linear_bound(self.problem, duals)
        self._proofs.take_duals(*found)
        return found.bound

    def hosts(self, *, may_travel: bool = True) -> Hosts:
        """A place for parts of a method's own work: the run's cluster, or else its threads."""
        caller = self.lagrangian.caller
        if caller.remote is None or not may_travel:
            return Hosts(caller.crew)
        hosts: Hosts = caller.remote.hosts(caller.crew)
        return hosts

    def rounded(self, bound: float) -> float:
        """The least objective that a solution can have, given this bound."""
        return self._solutions.granularity.round_up(bound)

    def try_budget(self, multipliers: FloatArray, budget: float) -> Evaluation:
        """Minimise y·(b − Ax) within the budget. A positive minimum makes the budget a bound."""
        ray = self.lagrangian.evaluate_ray(
            multipliers, budget=budget, time_limit=self.time_left, stopped=self.stopped
        )
        self._proofs.take_budget(ray, budget)
        return ray

    def refute(self, multipliers: FloatArray) -> bool:
        """End the run as infeasible if the direction of `multipliers` proves that it is."""
        largest = np.abs(multipliers).max(initial=0.0)
        if largest == 0 or not self.lagrangian.can_refute:
            return False
        ray = self.lagrangian.evaluate_ray(
            multipliers / largest, time_limit=self.time_left, stopped=self.stopped
        )
        return self._proofs.take_refutation(ray)

    def prove_unbounded(self, ray: FloatArray) -> None:
        """End the run as unbounded if a feasible point is known and improves along `ray`."""
        if self.cuts.is_lazy:
            self.note("The objective improves without end, unless a lazy constraint stops it.")
        elif self.incumbent if self._driver.integer else self._best_point.is_feasible():
            self._proofs.take_direction(ray)

    @cached_property
    def heuristics(self) -> list[Heuristic]:
        """The heuristics that fit the problem, by falling priority."""
        fitting = self._context.heuristics(self.problem)
        # A search that proves bounds may take it for granted that its solutions are accepted.
        return [each for each in fitting if not (each.exact and self.cuts.is_lazy)]

    @cached_property
    def branching_rules(self) -> list[list[BranchingRule]]:
        """The rules that fit, in the order of asking. Those in one list are asked together."""
        context = self._context
        return context.branching.rules(self.problem, context.registry, context.options)

    @property
    def priorities(self) -> FloatArray | None:
        """The user's, for branching on each variable. None if there are none."""
        if (given := self._context.branching.priorities) is None:
            return None
        # The copies of linking variables come last.
        return np.append(given, np.zeros(self.problem.costs.size))[: self.problem.costs.size]

    @property
    def is_branching_guided(self) -> bool:
        """Whether the user or a plugin has said how to branch, which an external solver ignores."""
        has_own = any(rules[0].priority >= 0 for rules in self.branching_rules)
        return has_own or bool(self._context.branching.given) or self.priorities is not None

    @property
    def kept(self) -> dict[object, Any]:
        """What a method leaves here is `handed_down` to a run that starts from this result."""
        return self._context.kept

    @property
    def handed_down(self) -> Mapping[object, Any]:
        """What was `kept` by the run that this one starts from, whose model may have differed."""
        return self._context.handed_down

    def shared(self, build: Callable[["Run"], _Value]) -> _Value:
        """What `build` makes of this run. It is made once, for all searches that ask for it."""
        if build not in self._shared:
            self._shared[build] = build(self)
        return self._shared[build]  # type: ignore[no-any-return]

    def search(self, heuristic: Heuristic) -> Iterator[bool]:
        """Each step gives `heuristic` one turn, and tells whether that found a better solution."""
        name, is_explained = heuristic.label or heuristic.name, heuristic.tentative
        # Only a user's own heuristic can know of the lazy constraints.
        is_explained |= self.cuts.is_lazy and not heuristic.label
        try:
            for candidate in heuristic.search(self):
                improved = candidate is not None and self.submit(candidate)
                if improved:
                    self.details["found_by"] = name
                elif candidate is not None and self.rejection is not None and not is_explained:
                    self.note(f"A candidate of {name!r} was rejected, as {self.rejection()}.")
                    is_explained = True
                yield improved
        except (PluginError, OracleError, Abandoned, MemoryError):
            raise
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise PluginError(f"heuristic {name!r} failed: {cause}") from error

    def in_turns(self, work: Callable[[], object], seconds: float) -> Generator[None, None, None]:
        """Each step lets `work` go on for about this long, up to some run's next `proceed`.

        Closing the iterator lets the work end as if its time were up.
        """
        turns = self._context.turns.of(work, seconds, lambda: self.time_left)
        try:
            for _ in turns:
                yield
        finally:
            status = self.status
            with self.until_abandoned():
                turns.close()
            if self.status == "time_limit" and not self._limits.is_time_up():
                self.status = status

    @property
    def unsplit(self) -> Problem | None:
        """The model as it was given, if its rows were split afterwards."""
        # Only the outermost run is watched.
        return self._context.whole.unsplit if self.watched else None

    def next_split(self) -> tuple[Problem, str] | None:
        """Another split that detection finds useful, with its flags. None if the user chose."""
        return next(self._context.whole.other_splits, None)

    def nested(
        self,
        method: str | Driver = "simplex",
        *,
        problem: Problem | None = None,
        bounds: tuple[FloatArray, FloatArray] | None = None,
        start: FloatArray | None = None,
        cutoff: float = math.inf,
        **settings: Any,
    ) -> "Run":
        """A run within this one's limits, with the defaults of `method`, that is not yet begun.

        It works on this problem, on it within tighter `bounds`, or on another minimisation.
        It stops once its bound reaches `cutoff`. `settings` may hold its `gap`, `feasibility`,
        `max_iterations` and `time_limit`.
        """
        inner = Run(*self._nest.inner(method, problem, bounds, settings))
        inner._limits.start_within(self._limits)
        inner.start, inner._stop_test.enough = start, cutoff
        if problem is None and self._has_own_oracles:
            inner._keeper = self._seeker
        if inner.lagrangian is self.lagrangian:
            inner.known_objective = self.known_objective
            inner._proofs.outer, inner.start = self._proofs, self.start if start is None else start
        return inner

    def linear(self, **settings: Any) -> "Run":
        """A `nested` run with every row relaxed, those of the blocks last. Its bound is kept."""
        inner = self.nested(problem=flatten(totals(self.problem)), **settings)
        inner._proofs.in_blocks = self._proofs
        return inner

    def bounded(self, bounds: tuple[FloatArray, FloatArray] | None = None) -> "Run":
        """A `nested` run whose oracles all take variable bounds, through high prices if need be.

        :param bounds: In place of the problem's own, for a heuristic.
        """
        inner = self.nested(problem=with_priced_bounds(self.lagrangian, bounds))
        inner._keeper, inner.lagrangian.returned = self._seeker, self.lagrangian.returned
        return inner

    def restated(self, problem: Problem) -> "Run":
        """A `nested` run on a problem with the same rows and Lagrangian. Its bound is kept."""
        inner = self.nested(problem=problem)
        inner._proofs.restates = self._proofs
        return inner

    def tightened(self) -> "Run":
        """A `nested` run on this problem with the active rows of `cuts`. Its bound is kept.

        Those rows come last, as do the variables that count the pairs of subset-row cuts.
        """
        return self._tightened(self._nest.inner("simplex", None, None, {}))

    def _tightened(self, nest: Nest) -> "Run":
        cuts, context = self.cuts._active, self._context
        inner = Run(tightened(self.lagrangian, cuts, context.pricer), *nest[1:])
        inner._limits.start_within(self._limits)
        inner._proofs.tightens = self._proofs, cuts
        return inner

    def delegate(self, method: str | Driver, **arguments: Any) -> "Run":
        """Finish a `nested` run. If it was on this very problem, its bound is kept."""
        inner = self.nested(method, **arguments)
        inner._nest.require_relaxation()
        with self.until_abandoned():
            inner._driver.solve(inner)
        self.take_over(inner)
        return inner

    def take_over(self, inner: "Run") -> None:
        """End a `nested` run. If it found this very problem infeasible, that holds here too."""
        inner.conclude()
        if inner.lagrangian is self.lagrangian:
            self._proofs.take_over(inner._proofs)

    @contextmanager
    def until_abandoned(self) -> Iterator[None]:
        """Ends the work within it when a round of oracle calls is dropped."""
        try:
            yield
        except Abandoned as reasons:
            for reason in reasons.args:
                self.note(reason)

    def note(self, sentence: str) -> None:
        """Add a sentence for the user to the result."""
        self._proofs.note(sentence)

    def conclude(self) -> Status:
        """Why the run ended. A driver that returns with no reason to has stalled."""
        self.status = status = self._stop_test.conclusion()
        return status
