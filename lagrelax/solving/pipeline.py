"""`solve`: one pass from a problem to its result."""

import dataclasses
import logging
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from lagrelax.components.kinds import BranchingRule, Driver, Heuristic, Separator, StepRule
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.errors import InputError
from lagrelax.lagrangian.assembly import hides_constraints, reformulation_of, with_oracle
from lagrelax.problem.as_meant import as_meant
from lagrelax.problem.problem import OracleChoice, Problem, minimising
from lagrelax.reading.models import as_problem
from lagrelax.reading.row_choice import other_splits, pick_rows
from lagrelax.result.display import LOG, ProgressDisplay, ProgressLog
from lagrelax.result.progress import Progress
from lagrelax.result.result import Result
from lagrelax.result.solution_files import SUFFIXES
from lagrelax.result.subject import Subject
from lagrelax.run.branching import planned_branching
from lagrelax.run.environment import Context, Whole
from lagrelax.run.function_heuristic import as_heuristic
from lagrelax.run.monitor import Monitor
from lagrelax.run.separators import fitting_separators, given_separators
from lagrelax.run.settings import Settings
from lagrelax.solving.follow_ups import FollowUps
from lagrelax.solving.launching import Job
from lagrelax.solving.plan import planned_method, planned_objective, planned_settings, setup_record
from lagrelax.solving.reformulated import Stages
from lagrelax.solving.starts import Start, planned_start
from lagrelax.solving.working_rows import lazy_rows_of, solve_on_working_rows
from lagrelax.support.files import require_writable


def solve(
    problem: Problem | Any,
    method: str | Driver = "auto",
    *,
    step_rule: str | StepRule | None = None,
    oracle: OracleChoice = None,
    heuristics: Sequence[Heuristic | Callable[..., object]] = (),
    branching: Sequence[BranchingRule | Callable[..., object] | str] | Any = (),
    priorities: Mapping[str, float] | None = None,
    separators: Sequence[Separator | Callable[..., object] | str] | Any = (),
    lazy_constraints: Sequence[Separator | Callable[..., object] | str] | Any = (),
    relax: str | Sequence[str] | Any = (),
    blocks: str | os.PathLike[str] | None = None,
    gap: float | None = None,
    absolute_gap: float = 0.0,
    cutoff: float | None = None,
    feasibility: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    threads: int = 1,
    scheduler: object = None,
    seed: int = 0,
    start: Start = None,
    known_objective: float | None = None,
    solutions: int = 1,
    prices: bool = False,
    least_violation: bool = False,
    conflict_time: float = 5.0,
    output: str | os.PathLike[str] | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
    **options: object,
) -> Result:
    """Solve `problem`. Ctrl-C ends the run with the best result so far.

    :param problem: A `Problem`, a file's path, or a model of Pyomo, PuLP, OR-Tools, highspy or
        linopy. Only linopy's gets the values written into it.
    :param step_rule: For a method that takes one; by default the method's own.
    :param oracle: Replaces the oracle of every block.
    :param heuristics: Heuristics or plain functions, to run beside the installed ones.
    :param branching: Branching rules, their names, or plain functions, to ask before the others.
    :param priorities: Numbers for names or patterns of variables. The tree branches on those with
        the highest first; the default is 0.
    :param separators: Separators, their names, or plain functions, whose cuts no solution violates.
    :param lazy_constraints: The same, but their rows belong to the model, and vet each solution.
    :param relax: Patterns for the names of the rows to relax, or a model's own constraints.
        The others form the blocks.
    :param blocks: A ``.dec`` file that says which rows form the blocks.
    :param gap: The relative gap to stop at; by default the method's own.
    :param absolute_gap: The run also stops once the objective is within this of the bound.
    :param cutoff: The run stops once it is proved that no solution is better than this.
    :param feasibility: The relative violation to stop at; by default the method's own.
    :param scheduler: Solves the blocks on Dask: an address, "local" or a ``distributed.Client``.
    :param start: Multipliers or a solution to begin with, as an array or by name; or a result or
        its file, which has both; or a solution file.
    :param known_objective: The objective of some solution. It steers the steps, and proves nothing.
    :param solutions: How many distinct solutions `Result.solutions` keeps.
    :param prices: Fills `Result.prices`, from the LP with the integer variables fixed.
    :param least_violation: Fills `Result.least_violation` if the problem is infeasible.
    :param conflict_time: The most seconds, within the time limit, for `Result.conflict`.
    :param output: Where to save the result, during the run and at its end.
    :param callback: Gets a `Progress` in each iteration, and stops the run by returning true.
    :param verbose: Shows the progress line on standard error.
    :param options: Those that ``lagrelax plugins`` lists for the method and its parts.
    """
    # Read the request.
    registry, values = installed(), OptionValues(options)
    model = None if isinstance(problem, Problem | str | os.PathLike) else problem
    problem, patterns = as_problem(problem, relax, registry, "solve")
    problem = whole = as_meant(problem)
    parts = planned_method(registry, method, step_rule, values)
    limits = {"time_limit": time_limit, "max_iterations": max_iterations, "threads": threads}
    limits |= {"absolute_gap": absolute_gap, "cutoff": cutoff, "conflict_time": conflict_time}
    settings = planned_settings(
        parts, gap=gap, feasibility=feasibility, seed=seed, solutions=solutions, **limits
    )
    earlier, path = planned_start(problem, start), None if output is None else Path(output)
    if path is not None:
        require_writable(path, [*(problem.origin.files if problem.origin else ()), blocks])
        if isinstance(start, str | os.PathLike) and earlier and not earlier.method:
            # A result may replace the result that it resumes, but not a solution file.
            require_writable(path, [start])
        if path.suffix.lower() in SUFFIXES:
            instead = "--solution or Result.save_solution writes names and values"
            warnings.warn(f"{path} will hold the result as JSON; {instead}", stacklevel=2)
    log = ProgressLog(problem.sense) if LOG.isEnabledFor(logging.INFO) else None
    monitor = Monitor(callback, path, ProgressDisplay(problem.sense) if verbose else None, log)
    LOG.info("solving %r with %s", problem, parts.driver.name)
    given = [heuristics] if callable(heuristics) else heuristics
    context = Context(registry, values, settings.threads, list(map(as_heuristic, given)), monitor)
    context.deadline = math.inf if settings.time_limit is None else settings.time_limit
    context.branching = planned_branching(problem, branching, priorities, registry, values)
    wanted_rows = given_separators(separators, lazy_constraints, registry, values)
    context.shown = problem.helpers and problem.helpers.own
    context.name_of = Subject(problem, model).name_of
    context.handed_down = earlier._subject.kept if earlier else {}

    # Choose the rows to relax, and split the others into blocks.
    is_opaque = hides_constraints(problem, registry, values, oracle)
    oracles = {"is_opaque": is_opaque, "keeps_oracles": oracle is None}
    wanted: str = parts.driver.rows
    fitting: list[Heuristic] = []
    if wanted == "given" and problem.whole_model and not (oracle or patterns):
        fitting = context.heuristics(minimising(problem))
        wanted = "paying" if parts.driver.detects(problem, fitting) else wanted
    # A method that could detect and will not has been told to leave the model whole.
    declines = wanted == "given" and type(parts.driver).detects is not Driver.detects
    resumed = earlier.setup if earlier and not declines else {}
    rows: dict[str, Any] = {
        "time_limit": settings.time_limit,
        "earlier": resumed.get("relaxed_rows"),
        "earlier_blocks": resumed.get("block_rows"),
        "earlier_count": resumed.get("block_count"),
    }
    choice = pick_rows(problem, registry, patterns, blocks, wanted, **rows, **oracles)
    context.whole = Whole(minimising(choice.whole) if choice and oracle is None else None)
    if wanted == "paying" and blocks is None and not is_opaque:
        others = other_splits(minimising(problem), registry, choice, settings.time_limit)
        context.whole = Whole(context.whole.unsplit, context.specials_among(fitting), others)
    problem, note = choice.split() if choice else (problem, None)

    # Assign the oracles.
    problem = with_oracle(problem, registry, values, oracle)
    setup = setup_record(problem, parts, settings, values, oracle, choice is not None)
    chosen = fitting_separators(minimising(problem), wanted_rows, registry, values)
    is_plain = oracle is None and scheduler is None and parts.driver.integer
    chosen = [each for each in chosen if each.is_asked or is_plain]
    if lazy := [each.separator for each in chosen if each.is_lazy]:
        setup["lazy_constraints"] = [each.name for each in lazy]
    reformulation = reformulation_of(problem, registry, values, oracle)
    if chosen and (scheduler is not None or reformulation is not None):
        obstacle = "a scheduler" if reformulation is None else "an oracle that reformulates"
        raise InputError(f"the separator {chosen[0].separator.name!r} cannot work with {obstacle}")
    closing_gap = 0.0 if gap is None else settings.gap
    job = Job(parts, context, setup, closing_gap, planned_objective(known_objective), chosen)

    # Run, and report.
    with context.running(), closing(monitor):
        if reformulation is not None:
            result = Stages(problem, settings, job, reformulation).solve(earlier)
        elif scheduler is None and not chosen and (table := lazy_rows_of(problem, settings)):
            result = solve_on_working_rows(problem, table, job, settings, oracle, earlier)
        else:
            result = job.launch(problem, oracle, settings, scheduler, earlier, note)
        result = dataclasses.replace(result, cuts=tuple(result.cuts))
        follow_ups = FollowUps(
            _marked(whole, problem), settings, context, partial(_again, context, settings, lazy)
        )
        result = follow_ups.applied_to(result, prices=prices, least_violation=least_violation)
        result = (result if path is None else _saved(result, path))._about(
            whole, model, False, context.kept
        )
    for record in (*result.notes, repr(result)):
        LOG.info("%s", record)
    if (link := result._subject.link) and getattr(link, "loads_at_once", False):
        link.load(result)
    return result


def _marked(whole: Problem, split: Problem) -> Problem:
    """The problem as it was given, unless its oracles know more than its rows."""
    return whole if split.is_explicit else split


def _again(
    context: Context,
    settings: Settings,
    lazy: Sequence[Separator],
    problem: Problem,
    seconds: float,
) -> Result:
    """A signal that ends this further run ends the others too."""
    result = solve(
        problem,
        time_limit=seconds,
        threads=settings.threads,
        seed=settings.seed,
        conflict_time=0,
        lazy_constraints=lazy,
        callback=lambda _: context.interrupted,
    )
    context.monitor.asked_to_stop |= result.status == "interrupted"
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
