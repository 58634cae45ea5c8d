"""Branch and bound over any relaxation."""

from dataclasses import dataclass

from lagrelax import Driver, Run, flatten, option
from lagrelax_plugins.drivers.branch_and_bound.tree import Tree
from lagrelax_plugins.drivers.portfolio import Portfolio
from lagrelax_plugins.reduction import Reduction, fix_by_reduced_costs

_HEURISTIC_TURNS = 20
_ROOT_ITERATIONS = 5000


@dataclass(frozen=True)
class BranchAndBound(Driver):
    """Best-bound search with dives, over the LP or a Lagrangian relaxation."""

    name = "branch-and-bound"
    integer = True
    rows = "given"
    patience = None

    relaxation: str | None = option(
        None, "the nodes' method; by default simplex, or penalty with blocks"
    )
    root_heuristics: bool = option(True, "run the heuristics at the root")

    def solve(self, run: Run) -> None:
        method = self.relaxation or ("penalty" if run.problem.blocks else "simplex")
        base = run
        if method in ("simplex", "tableau") and run.problem.blocks:
            base = run.nested(problem=flatten(run.problem))
        base.lagrangian.require("bounds", f"the method {self.name!r}")
        root = base.delegate(method, max_iterations=_ROOT_ITERATIONS)
        run.prove(root.bound, "search")
        if root.point is not None and root.status != "infeasible":
            run.offer(run.lagrangian.point(root.point.x))
        portfolio = Portfolio(run)
        for _ in range(_HEURISTIC_TURNS * self.root_heuristics):
            if not portfolio.exhausted and run.proceed():
                portfolio.take_turn()
        if not run.proceed():
            return
        lower, upper = fix_by_reduced_costs(base.problem, root.best, run.cutoff)
        if base.problem.blocks or (lower > upper).any() or not 0 < (lower < upper).mean() < 0.5:
            Tree(run, base, method).search(root.multipliers)
            return
        reduction = Reduction(base.problem, lower, upper)
        Tree(run, run.nested(problem=reduction.problem), method, reduction.expand).search(None)
