"""On a model in blocks, the heuristics, the tree and a MIP solver take turns by what is paying."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from lagrelax import Run
from lagrelax_plugins.drivers.auto.finish import ExactSearch
from lagrelax_plugins.drivers.auto.solver_finish import SolverFinish
from lagrelax_plugins.drivers.branch_and_price.tree import PriceTree, tree_for
from lagrelax_plugins.master.sharing import Means, Sharing
from lagrelax_plugins.search.assigning import assigner_of
from lagrelax_plugins.search.quick_nodes import suits_quick_nodes
from lagrelax_plugins.shapes import has_whole_columns


class _Plan(NamedTuple):
    """Weights, where a heuristic that is not named has 1."""

    heuristics: dict[str, float]
    tree: float
    solver: float
    head_start: float


_ON_THE_TREE = _Plan({}, 6.0, 0.4, 0.3)
# Where amounts are continuous, a solver's cuts gain more than branching on our bound does.
_ON_THE_SOLVER = _Plan({"neighbourhoods": 3.0}, 0.2, 3.0, 0.5)
# A node on a master costs a whole dive, and identical blocks are hard for the solver too.
_ON_DIVES = _Plan({"master-diving": 10.0, "neighbourhoods": 0.5}, 0.4, 0.8, 2.0)
_ON_ORACLES = _Plan(
    {"named-columns": 20.0, "master-diving": 3.0, "oracle-diving": 3.0, "sampled-columns": 2.0},
    1.0,
    0.1,
    1.0,
)
_ON_SAMPLES = _Plan({"sampled-columns": 12.0, "fixed-charges": 4.0}, 0.5, 0.1, 1.0)
# The favourite keeps the lead for this many turns, whatever the other has reached.
_TRIAL_TURNS = 70
# Within such a gap much is fixed, and the solver may finish during its trial.
_NARROW_GAP, _SPRINT = 5e-3, 20.0
_PATIENCE = 150
# With so few relaxed rows, a tree is small whatever the blocks are.
_FEW_ROWS = 10
# Heuristics go first, for one turn in this many nonzeros and within these limits.
_ENTRIES_PER_TURN = 400
_HEAD_START = 4, 25


def search_split(run: Run) -> None:
    if run.problem.is_explicit and run.bound == -math.inf:
        ExactSearch(run).attempt(math.inf)
        return
    plan, is_whole = _ON_THE_SOLVER, has_whole_columns(run.problem)
    if suits_quick_nodes(run):
        plan = _ON_THE_TREE if is_whole or assigner_of(run) else plan
    elif any(block.implicit or block.opaque for block in run.problem.blocks):
        plan = _ON_SAMPLES if _needs_samples(run) else _ON_ORACLES
    elif is_whole:
        plan = _ON_DIVES if run.problem.row_lower.size > _FEW_ROWS else _ON_THE_TREE
    with closing(Sharing(run)) as sharing:
        sharing.add_heuristics(plan.heuristics)
        turns = min(max(sharing.entries / _ENTRIES_PER_TURN, _HEAD_START[0]), _HEAD_START[1])
        head_start = turns * plan.head_start
        while sharing.means and sharing.turns < head_start and run.proceed():
            sharing.take_turn()
        _Contest(run, sharing, plan).decide()
        run.details["seconds"] = {name: round(each, 2) for name, each in sharing.seconds.items()}


def _needs_samples(run: Run) -> bool:
    """Dives do badly with outside integers, and with amounts unless an equation needs a mixture."""
    problem = run.problem
    if not any(each.name in _ON_SAMPLES.heuristics for each in run.heuristics):
        return False
    has_equations = bool((problem.row_lower == problem.row_upper).any())
    return bool(problem.integer[problem.box_variables].any()) or any(
        each.hides_constraints
        and not problem.integer[each.selection].all()
        and not (has_equations and (each.takes_bounds or hasattr(each.oracle, "contains")))
        for each in run.lagrangian.subproblems
    )


class _Contest:
    """The two exact searches swap their weights while the other one has the better bound."""

    def __init__(self, run: Run, sharing: Sharing, plan: _Plan) -> None:
        self._run, self._sharing, self._plan = run, sharing, plan
        self._tree: PriceTree | None = None
        self._finish = SolverFinish(run)

    def decide(self) -> None:
        run, sharing, plan = self._run, self._sharing, self._plan
        tree = sharing.add(Means("branch-and-price", self._tree_turns(), is_exact=True))
        solver = sharing.add(Means("HiGHS", self._finish.turns(), is_exact=True))
        favourite, other = (tree, solver) if plan.tree > plan.solver else (solver, tree)
        other.due += sharing.entries / _ENTRIES_PER_TURN / 4
        while sharing.means and run.proceed():
            if run.problem.is_explicit and not any(each.is_exact for each in sharing.means):
                # Both have ended within their tolerances, and left a gap.
                ExactSearch(run).attempt(math.inf)
                return
            if not any(each.is_exact for each in sharing.means) and sharing.is_stale(_PATIENCE):
                run.note("The heuristics have stopped gaining, and no exact search is left.")
                return
            tree.weight, solver.weight = plan.tree, plan.solver
            if self._finish.was_tried and not self._finish.is_running:
                tree.weight = max(plan.tree, 1.0)
            elif favourite is solver and solver.used < _TRIAL_TURNS and run.gap < _NARROW_GAP:
                solver.weight *= _SPRINT
            elif favourite.used > _TRIAL_TURNS and self._tree is not None:
                leader = tree if self._tree.bound >= self._finish.bound else solver
                if leader is other:
                    tree.weight, solver.weight = plan.solver, plan.tree
            sharing.take_turn()

    def _tree_turns(self) -> Iterator[None]:
        self._tree = tree_for(self._run)
        yield from self._tree.turns() if self._tree else ()
