"""The exact optimum of a linear program, from the simplex engines of OR-Tools and HiGHS.

The engines only propose: each status rests on the Lagrangian's own evaluation of their answers.
"""

from dataclasses import dataclass
from typing import Literal

from lagrelax import Driver, Run, option
from lagrelax_plugins.drivers.simplex.crossover import cross_over, suits_crossover
from lagrelax_plugins.master.whole_program import WholeProgram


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

    def solve(self, run: Run) -> None:
        if suits_crossover(run.problem) if self.crossover is None else self.crossover:
            cross_over(run, self.engine)
        # The engines fail on different problems.
        for engine in (self.engine, "glop" if self.engine == "clp" else "clp"):
            if run.proceed():
                WholeProgram(run.problem, engine).settle(run, presolve=engine == "glop")
