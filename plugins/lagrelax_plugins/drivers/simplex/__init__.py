"""The exact optimum of a linear program, from the simplex engines of OR-Tools and HiGHS.

The engines only propose: each status rests on the Lagrangian's own evaluation of their answers.
"""

from dataclasses import dataclass
from typing import Literal

from lagrelax import Driver, Matrix, Run, option
from lagrelax_plugins.ascent.reduced import Reduced
from lagrelax_plugins.drivers.simplex.crossover import cross_over, suits_crossover
from lagrelax_plugins.master.warm_program import solve_from_start
from lagrelax_plugins.master.whole_program import WholeProgram, report_optimum
from lagrelax_plugins.solvers.linear import Engine, LinearModel, typical

# A smaller LP is solved before presolve would pay, and so is one that it leaves this share of.
_LEAST_ENTRIES, _LARGEST_SHARE = 2000, 0.97


@dataclass(frozen=True)
class Simplex(Driver):
    """The exact LP optimum, with a first-order start and a crossover where that pays."""

    name = "simplex"
    exact = True
    default_gap = 1e-8
    default_feasibility = 1e-7
    rows = "all"
    patience = None

    engine: Literal["clp", "glop"] = option("clp", "the engine to try first")
    crossover: bool | None = option(
        None, "start with the penalty method; by default where it suits"
    )
    presolve: bool = option(True, "shrink a large LP first")

    def solve(self, run: Run) -> None:
        if solve_from_start(run):
            return
        may_presolve = self.presolve and run.problem.matrix.rows.size >= _LEAST_ENTRIES
        if suits_crossover(run.problem) if self.crossover is None else self.crossover:
            cross_over(run, self.engine)
            may_presolve = False
        # The engines fail on different problems.
        for engine in (self.engine, "glop" if self.engine == "clp" else "clp"):
            if run.proceed() and not (may_presolve and _solve_presolved(run, engine)):
                WholeProgram(run.problem, engine).settle(run, presolve=engine == "glop")
            may_presolve = False


def _solve_presolved(run: Run, engine: Engine) -> bool:
    """Whether that has settled it. Any verdict but an optimum is sought on the LP as given."""
    reduced = Reduced(run)
    program = reduced.program
    if not program.entries:
        reduced.report_rest()
    elif program.lines <= _LARGEST_SHARE * sum(run.problem.matrix.shape):
        matrix = Matrix(program.matrix.row_count, *program.matrix.compressed())
        model = LinearModel(engine, matrix, *program[1:4], typical(program.costs))
        if (vertex := model.solve(run.time_left, run.stopped)) is not None:
            run.details["pivots"] = model.pivots
            x = reduced.presolved.point(vertex.x)
            report_optimum(run, x, reduced.multipliers(vertex.duals))
    is_closed = run.gap <= run.settings.gap and run.violation <= run.settings.feasibility
    is_solved = is_closed and run.point is not None and bool(run.lagrangian.feasible(run.point))
    return is_solved or run.status is not None or run.stopped()
