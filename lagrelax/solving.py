"""`solve`: wires a problem, its oracles and a driver together."""

import dataclasses
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lagrelax.assembly import reformulation_of, with_oracle
from lagrelax.components import Driver, Heuristic, StepRule
from lagrelax.context import Context
from lagrelax.errors import InputError
from lagrelax.files import require_writable
from lagrelax.job import Job
from lagrelax.method import choose_method
from lagrelax.monitor import Monitor
from lagrelax.options import OptionValues, specs_of
from lagrelax.problem import OracleChoice, Problem
from lagrelax.registry import installed
from lagrelax.result import Progress, Result
from lagrelax.row_choice import choose_rows
from lagrelax.settings import Settings
from lagrelax.stages import Stages
from lagrelax.working_rows import lazy_rows_of, solve_on_working_rows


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
    scheduler: object = None,
    seed: int = 0,
    start: Result | str | os.PathLike[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    callback: Callable[[Progress], object] | None = None,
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
    :param scheduler: Solves the blocks on Dask: an address, "local" or a ``distributed.Client``.
    :param start: A result, or its file, whose multipliers and solution to begin with.
    :param output: Where to save the result, during the run and at its end.
    :param callback: Gets a `Progress` in each iteration, and stops the run by returning true.
    :param options: Those that ``lagrelax plugins`` lists for the method and its parts.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a Problem, not {type(problem).__name__}; see lagrelax.read")
    registry, values = installed(), OptionValues(options)
    parts = choose_method(registry, method, step_rule, values)
    driver = parts.driver
    values.require_known(
        ((owner.name, owner) for owner in parts.option_owners(registry)),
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
    earlier = start if isinstance(start, Result | None) else Result.load(start)
    if earlier is not None and earlier.sense != problem.sense:
        raise InputError(
            f"the result to start from has the sense {earlier.sense}, unlike the problem"
        )
    if output is not None:
        require_writable(Path(output), [problem.origin.path if problem.origin else None, blocks])
    monitor = Monitor(callback, None if output is None else Path(output))
    context = Context(registry, values, settings.threads, heuristics, monitor)

    patterns = [relax] if isinstance(relax, str) else list(relax)
    if not (patterns or blocks) or driver.rows == "all":
        problem = with_oracle(problem, registry, values, oracle)
    problem, choice_of_rows = choose_rows(problem, registry, patterns, blocks, driver.rows)
    problem = with_oracle(problem, registry, values, oracle)
    setup: dict[str, Any] = {
        **dataclasses.asdict(settings),
        "name": problem.name,
        "format": problem.origin and problem.origin.format,
        "format_options": problem.origin.options if problem.origin else {},
        "integer": driver.integer,
        "step_rule": parts.step_rule and parts.step_rule.name,
        "oracle": oracle if isinstance(oracle, str) else None,
        "relaxed_rows": choice_of_rows and (list(problem.row_names) if problem.blocks else "all"),
        "options": values.values,
    }
    job = Job(parts, context, setup, closing_gap=0.0 if gap is None else settings.gap)

    with ExitStack() as stack:
        stack.enter_context(context.running())
        if (reformulation := reformulation_of(problem, registry, values, oracle)) is not None:
            result = Stages(problem, settings, job, reformulation).solve(earlier)
        elif scheduler is None and (lazy := lazy_rows_of(problem, settings)) is not None:
            result = solve_on_working_rows(problem, lazy, job, settings, oracle, earlier)
        else:
            lagrangian = context.lagrangian(problem, oracle)
            if scheduler is not None:
                from lagrelax.cluster import spread

                stack.enter_context(spread(lagrangian, scheduler, settings, context))
            result = job.run(problem, lagrangian, settings, earlier, choice_of_rows, watched=True)
        if output is not None:
            result = _saved(result, Path(output))
    return result


def _saved(result: Result, output: Path) -> Result:
    """A result that took hours is returned even if it cannot be written."""
    try:
        result.save(output)
    except InputError as error:
        return dataclasses.replace(
            result,
            details={**result.details, "unsaved": str(error)},
            notes=(*result.notes, f"Not saved: {error}."),
        )
    return result
