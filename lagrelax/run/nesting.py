"""What a run inside another one is made of."""

from dataclasses import replace
from typing import Any, NamedTuple

from lagrelax.components.kinds import Driver
from lagrelax.errors import InputError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.problem.problem import Problem
from lagrelax.run.environment import Context
from lagrelax.run.method import Method, choose_method
from lagrelax.run.settings import Settings
from lagrelax.support.arrays import FloatArray


class Nest(NamedTuple):
    """The arguments of a `Run`."""

    lagrangian: Lagrangian
    settings: Settings
    context: Context
    method: Method

    def inner(
        self,
        driver: str | Driver,
        problem: Problem | None,
        bounds: tuple[FloatArray, FloatArray] | None,
        changes: dict[str, Any],
    ) -> "Nest":
        context = self.context
        method = choose_method(context.registry, driver, None, context.options)
        lagrangian = self.lagrangian
        if problem is not None:
            lagrangian = context.lagrangian(problem, watch=context.turns.pause_or_abandon)
        defaults: dict[str, Any] = {
            "gap": method.driver.default_gap,
            "feasibility": method.driver.default_feasibility,
            "max_iterations": None,
            "time_limit": None,
            "absolute_gap": 0.0,
            "cutoff": None,
            "solutions": 1,
        }
        settings = replace(self.settings, **defaults | changes)
        return Nest(lagrangian.within(*bounds) if bounds else lagrangian, settings, context, method)

    def require_relaxation(self) -> None:
        driver = self.method.driver
        if driver.integer or (driver.rows == "all" and self.lagrangian.problem.blocks):
            raise InputError(f"the method {driver.name!r} cannot solve this relaxation")
