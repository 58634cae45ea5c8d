"""`solve`: wires a problem, its oracles and a driver together."""

import dataclasses
import math
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from lagrelax.assembly import reformulation_of
from lagrelax.components import Driver, StepRule
from lagrelax.context import Context
from lagrelax.errors import InputError
from lagrelax.method import choose_method
from lagrelax.names import NamedVector
from lagrelax.options import OptionValues, specs_of
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import installed
from lagrelax.result import Relaxed, Result
from lagrelax.row_choice import choose_rows
from lagrelax.run import Run, Settings
from lagrelax.stages import Stages


def solve(
    problem: Problem,
    method: str | Driver = "penalty",
    *,
    step_rule: str | StepRule | None = None,
    oracle: OracleChoice = None,
    relax: str | Sequence[str] = (),
    blocks: str | os.PathLike[str] | None = None,
    gap: float | None = None,
    feasibility: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    threads: int = 1,
    seed: int = 0,
    **options: object,
) -> Result:
    """Solve `problem`. Ctrl-C ends the run with the best result so far.

    :param step_rule: For a method that takes one; by default the method's own.
    :param oracle: Replaces the oracle of every block.
    :param relax: Patterns for the names of the rows to relax; the others form the blocks.
    :param blocks: A ``.dec`` file that says which rows form the blocks.
    :param gap: The relative gap to stop at; by default the method's own.
    :param feasibility: The relative violation to stop at; by default the method's own.
    :param options: Those that ``lagrelax plugins`` lists for the method, step rule and oracles.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a Problem, not {type(problem).__name__}; see lagrelax.read")
    registry, values = installed(), OptionValues(options)
    method_parts = choose_method(registry, method, step_rule, values)
    driver = method_parts.driver
    values.require_known(
        ((owner.name, owner) for owner in method_parts.option_owners(registry)),
        (spec.name for spec in specs_of(Settings)),
    )
    settings = Settings(
        gap=driver.default_gap if gap is None else gap,
        feasibility=driver.default_feasibility if feasibility is None else feasibility,
        time_limit=time_limit,
        max_iterations=max_iterations,
        threads=threads,
        seed=seed,
    )
    context = Context(registry, values, settings.threads)
    patterns = [relax] if isinstance(relax, str) else list(relax)
    problem, choice_of_rows = choose_rows(problem, registry, patterns, blocks, driver.rows)
    setup = {
        "relaxed_rows": _recorded_rows(problem) if choice_of_rows else None,
        **dataclasses.asdict(settings),
        "format": problem.origin and problem.origin.format,
        "format_options": problem.origin.options if problem.origin else {},
        "step_rule": method_parts.step_rule and method_parts.step_rule.name,
        "oracle": oracle if isinstance(oracle, str) else None,
        "options": values.values,
    }

    def run_on(target: Problem, limits: Settings, choice: OracleChoice = None) -> Result:
        run = Run(context.lagrangian(target, choice), limits, context, method_parts)
        if choice_of_rows:
            run.note(choice_of_rows)
        if not _refute_empty_row(run):
            driver.solve(run)
        return _result_of(run, target, driver.name, setup, context)

    with _catching_interrupts(context), _blas().limit(limits=1):
        reformulation = reformulation_of(problem, registry, values, oracle)
        if reformulation is None:
            return run_on(problem, settings, oracle)
        stages = Stages(problem, settings, context, run_on)
        return stages.solve(reformulation, driver.name, setup)


def _recorded_rows(problem: Problem) -> list[str] | str:
    return list(problem.row_names) if problem.blocks else "all"


@cache
def _blas() -> Any:
    """BLAS's own threads change the last digits, and stall for milliseconds on a busy machine."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _catching_interrupts(context: Context) -> Iterator[None]:
    """The first Ctrl-C asks the run to stop; a second one raises as usual."""
    usual = signal.default_int_handler
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not usual:
        yield
        return

    def ask_to_stop(*_: object) -> None:
        context.interrupted = True
        signal.signal(signal.SIGINT, usual)

    signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _refute_empty_row(run: Run) -> bool:
    problem = run.problem
    if any(block.implicit for block in problem.blocks):
        return False
    needs = (problem.row_lower > 0).astype(np.float64) - (problem.row_upper < 0)
    needs[problem.matrix.rows] = 0.0
    if not needs.any():
        return False
    row = int(np.abs(needs).argmax())
    needs[row + 1 :] = 0.0
    run.note(f"No column covers row {problem.row_names[row]}.")
    return run.refute(needs)


def _advice(problem: Problem, method: str) -> str:
    others = ["bundle" if problem.blocks else "penalty", "simplex" * problem.is_explicit]
    flags = " or ".join(f"--method {other}" for other in others if other not in ("", method))
    return f"The method did not converge; try {flags or 'a wider --gap'}."


def _result_of(
    run: Run, problem: Problem, method: str, setup: dict[str, Any], context: Context
) -> Result:
    """The one place where the minimising form is undone."""
    status, sign = run.conclude(), run.lagrangian.sign
    point = None if status == "infeasible" else run.point
    bound = run.bound if status != "infeasible" and math.isfinite(run.bound) else None
    if bound is None and status != "infeasible" and run.unbounded:
        run.note(f"No finite bound was proved: {run.unbounded}. Bound it, or try --method simplex.")
    elif status in ("stalled", "time_limit", "iteration_limit"):
        run.note(_advice(problem, method))
    if problem.caveat:
        run.note(problem.caveat)
    relaxed = None
    if point is not None:
        x = NamedVector(problem.variable_names, point.x, run.lagrangian.implicit_variables(point))
        relaxed = Relaxed(sign * point.objective + 0.0, run.violation, x)
    return Result(
        method=method,
        status=status,
        sense=problem.sense,
        bound=None if bound is None else sign * bound + 0.0,
        gap=run.gap if bound is not None and math.isfinite(run.gap) else None,
        multipliers=NamedVector(problem.row_names, sign * run.multipliers + 0.0),
        relaxed=relaxed,
        incumbent=None,
        iterations=run.iterations,
        oracle_calls=run.lagrangian.caller.calls,
        read_seconds=problem.origin.seconds if problem.origin else None,
        solve_seconds=context.elapsed,
        oracle_slack=0.0 if run.best is None else max(0.0, run.best.value - run.best.bound),
        budget=None if bound is None or run.budget is None else sign * run.budget,
        notes=tuple(run.notes),
        details=run.details,
        setup=setup,
    )
