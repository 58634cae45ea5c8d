"""The first stage as the tree sees it: a problem of its own, on which alone it branches."""

import numpy as np

from lagrelax import Domain, FloatArray, Problem, Run
from lagrelax_plugins.scenarios.stages import Stages
from lagrelax_plugins.search.reduction import Reduction
from lagrelax_plugins.search.view import View


class FirstStage(View):
    """`start` is what the root's bounder gets as its multipliers."""

    def __init__(self, run: Run, stages: Stages, start: FloatArray) -> None:
        rows, self._start = stages.rows, start
        problem = Problem(
            *(stages.costs, rows.matrix, rows.row_lower, rows.row_upper),
            lower=stages.box[0],
            upper=np.maximum(*stages.box),
            integer=stages.integer,
            constant=run.problem.constant,
            variable_names=run.problem.variable_names.take(stages.variables),
        )
        kept_rows, rest = np.arange(rows.row_lower.size), np.zeros(run.problem.costs.size)
        super().__init__(
            run, run.nested(problem=problem), Reduction(problem, stages.variables, kept_rows, rest)
        )
        stages.tolerances |= self.tolerances
        self.tolerances = stages.tolerances

    @property
    def multipliers(self) -> FloatArray:
        return self._start

    def propagated(self, domain: Domain) -> Domain | None:
        """The bounders know the first stage's rows already."""
        return None if (domain.lower > domain.upper).any() else domain
