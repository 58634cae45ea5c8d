"""lagrelax as a solver of PuLP."""

from functools import cached_property
from typing import Any

import pulp

from lagrelax import Result
from lagrelax_plugins.models.pulp_models import PulpModel, named_constraints
from lagrelax_plugins.models.solver_calls import (
    UsualArguments,
    Values,
    loadable,
    patterns_and_constraints,
    solve_and_report,
    values_of,
)

_USUAL = UsualArguments(
    honoured={
        "timeLimit": "time_limit",
        "gapRel": "gap",
        "gapAbs": "absolute_gap",
        "threads": "threads",
        "cuts": "cuts",
    },
    ignored=("keepFiles",),
    unsupported=(
        *("options", "maxNodes", "maxMemory", "path", "presolve", "strong", "timeMode"),
        *("callbackTuple", "callbacksToActivate"),
    ),
)
_PROVED = {
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}


class PulpSolver(pulp.LpSolver):  # type: ignore[misc]
    """Takes PuLP's usual arguments, and those of `lagrelax.solve`. `result` is the last run's."""

    name = "lagrelax"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        gapRel: float | None = None,
        warmStart: bool = False,
        **arguments: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, gapRel=gapRel, warmStart=warmStart)
        self.arguments = arguments
        self.result: Result | None = None

    def available(self) -> bool:
        return True

    def copy(self) -> "PulpSolver":
        return PulpSolver(self.mip, self.msg, self.timeLimit, **self.optionsDict, **self.arguments)

    def actualSolve(self, lp: Any, **more: Any) -> int:
        converted = PulpModel(lp, is_integer=self.mip)
        problem, variables = converted.problem, converted.variables
        usual = {"timeLimit": self.timeLimit, "options": self.options, **self.optionsDict}
        given: dict[str, Any] = usual | self.arguments | more
        log, is_warm = given.pop("logPath", None), given.pop("warmStart", False)
        # This is CBC's default, and lagrelax too counts the time on the wall.
        if given.get("timeMode") == "elapsed":
            del given["timeMode"]
        arguments = _USUAL.translated(given)
        patterns, constraints = patterns_and_constraints(arguments.pop("relax", ()))
        if is_warm:
            pairs = zip(problem.variable_names, variables, strict=False)
            arguments["start"] = {name: each.varValue or 0.0 for name, each in pairs}
        relax = patterns + converted.row_names(constraints)
        result = solve_and_report(problem, relax, arguments, prints=bool(self.msg), log=log)
        self.result = result
        _load(lp, converted, result, values_of(problem, result))
        return int(lp.status)


class PulpLink:
    def __init__(self, model: Any) -> None:
        self._model = model

    def name_of(self, item: object) -> str | None:
        if isinstance(item, pulp.LpConstraint):
            return self._row_names.get(id(item))
        return str(item.name) if isinstance(item, pulp.LpVariable) else None

    def load(self, result: Result) -> None:
        converted = PulpModel(self._model)
        _load(self._model, converted, result, loadable(converted.problem, result))

    @cached_property
    def _row_names(self) -> dict[int, str]:
        return {id(each): str(name) for name, each in named_constraints(self._model).items()}


def _load(lp: Any, converted: PulpModel, result: Result, values: Values) -> None:
    problem, variables, helpers = converted.problem, converted.variables, converted.problem.helpers
    for name, vector in (("varValue", values.x), ("dj", values.reduced_costs)):
        for at, each in enumerate(variables):
            setattr(each, name, None if vector is None else float(vector[at]))
    activity = (
        None
        if values.x is None
        else problem.matrix.dot(helpers.filled(values.x) if helpers else values.x)
    )
    for row, each in enumerate(converted.constraints):
        each.pi = values.duals.get(row)
        each.slack = None if activity is None else -each.constant - float(activity[row])
    found = pulp.LpSolutionNoSolutionFound if values.x is None else pulp.LpSolutionIntegerFeasible
    statuses = _PROVED.get(result.status, (pulp.LpStatusNotSolved, found))
    lp.assignStatus(
        *(pulp.LpStatusOptimal, pulp.LpSolutionOptimal) if values.is_optimal else statuses
    )
