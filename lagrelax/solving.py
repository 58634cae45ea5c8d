"""`solve`: wires a problem, its oracles and a driver together."""

import dataclasses
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from lagrelax.assembly import reformulation_of, with_oracle
from lagrelax.components import Driver, Heuristic, StepRule
from lagrelax.context import Context
from lagrelax.errors import InputError
from lagrelax.method import choose_method
from lagrelax.options import OptionValues, specs_of
from lagrelax.outcome import result_of
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import installed
from lagrelax.result import Result
from lagrelax.row_choice import choose_rows
from lagrelax.run import Run
from lagrelax.settings import Settings
from lagrelax.stages import Stages


def solve(
    problem: Problem,
    method: str | Driver = "auto",
    *,
    step_rule: str | StepRule | None = None,
    oracle: OracleChoice = None,
    heuristics: Sequence[Heuristic] = (),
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
    :param heuristics: To run beside the installed ones.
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
        time_limit=driver.default_time_limit if time_limit is None else time_limit,
        max_iterations=max_iterations,
        threads=threads,
        seed=seed,
    )
    context = Context(registry, values, settings.threads, heuristics)
    patterns = [relax] if isinstance(relax, str) else list(relax)
    if not (patterns or blocks) or driver.rows == "all":
        problem = with_oracle(problem, registry, values, oracle)
    problem, choice_of_rows = choose_rows(problem, registry, patterns, blocks, driver.rows)
    problem = with_oracle(problem, registry, values, oracle)
    setup = {
        "relaxed_rows": _recorded_rows(problem) if choice_of_rows else None,
        **dataclasses.asdict(settings),
        "integer": driver.integer,
        "format": problem.origin and problem.origin.format,
        "format_options": problem.origin.options if problem.origin else {},
        "step_rule": method_parts.step_rule and method_parts.step_rule.name,
        "oracle": oracle if isinstance(oracle, str) else None,
        "options": values.values,
    }

    def run_on(target: Problem, limits: Settings, choice: OracleChoice = None) -> Result:
        run = Run(context.lagrangian(target, choice), limits, context, method_parts)
        run.closing_gap = 0.0 if gap is None else limits.gap
        if choice_of_rows:
            run.note(choice_of_rows)
        if not _refute_empty_row(run):
            driver.solve(run)
        return result_of(run, target, driver, setup, context.elapsed)

    with _catching_interrupts(context), _blas().limit(limits=1):
        reformulation = reformulation_of(problem, registry, values, oracle)
        if reformulation is None:
            return run_on(problem, settings, oracle)
        if driver.integer:
            raise InputError("this oracle gives only a bound; add --method penalty")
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
