"""Solve the problem in a file."""

import argparse
import inspect
import itertools
from collections.abc import Mapping, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from lagrelax.cli.console import ExitStatus, output_reserved, say, warn
from lagrelax.cli.inputs import add_input_arguments, add_row_arguments, split_options
from lagrelax.components.kinds import BranchingRule, Format, OracleFactory, Separator
from lagrelax.components.options import OptionValues, specs_of
from lagrelax.components.registry import installed
from lagrelax.errors import InputError
from lagrelax.reading.format_choice import read
from lagrelax.result.display import ProgressDisplay
from lagrelax.result.plotting import require_plotting
from lagrelax.result.result import Result, load_any
from lagrelax.result.solution_files import require_plain_names, require_solution_name
from lagrelax.result.summary import describe_origin, describe_problem, describe_result
from lagrelax.run.method import choose_method
from lagrelax.run.settings import Settings
from lagrelax.solving.pipeline import solve
from lagrelax.support.files import is_same_file, require_writable
from lagrelax.support.signals import dismiss_termination
from lagrelax.support.source import Source

_STATUS_OF_SIGNAL = {"SIGTERM": ExitStatus.TERMINATED, "SIGHUP": ExitStatus.HUNG_UP}

# The fields of Settings that have a flag of the same name.
_SETTINGS = {
    "gap": ("G", "stop at this relative gap (default: the method's own)"),
    "absolute_gap": ("A", "also stop once the objective is within this of the bound"),
    "cutoff": ("C", "stop once it is proved that no solution is better than this"),
    "solutions": ("K", "keep this many of the best distinct solutions (default: 1)"),
    "conflict_time": ("S", "the most seconds for finding why a model is infeasible (default: 5)"),
    "feasibility": ("F", "stop at this relative violation (default: the method's own)"),
    "time_limit": ("S", "stop after this many seconds of solving"),
    "max_iterations": ("N", "stop after this many iterations"),
    "threads": ("N", "use up to this many threads (default: 1)"),
    "seed": ("N", "seed every random choice (default: 0)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "'lagrelax plugins' lists the formats, methods and oracles, with their options."
    add = parser.add_argument
    add_input_arguments(parser)
    method = inspect.signature(solve).parameters["method"].default
    add("--method", metavar="NAME", default=method, help=f"the algorithm (default: {method})")
    add("--step-rule", metavar="NAME", help="how far the method moves (default: its own)")
    add("--oracle", metavar="NAME", help="use this oracle for every block")
    add_row_arguments(parser)
    add("--branching-rule", metavar="NAME", action="append", help="ask this rule first")
    add("--separator", metavar="NAME", action="append", help="add this one's cuts, in any method")
    add(
        "--lazy-constraint",
        metavar="NAME",
        action="append",
        help="take this separator's rows as constraints",
    )
    add(
        "--priority",
        metavar="PATTERN=N",
        action="append",
        help="branch on variables with a higher number first (default: 0)",
    )
    for name, (metavar, text) in _SETTINGS.items():
        add(_flag(name), metavar=metavar, help=text)
    add("--prices", action="store_true", help="price every row, with the integers fixed")
    add(
        "--least-violation",
        action="store_true",
        help="if the model is infeasible, find how far its rows must give way",
    )
    add("--json", action="store_true", help="print the result as JSON")
    add(
        "--output",
        metavar="RESULT.json",
        type=Path,
        help="save the result as JSON, also during the run",
    )
    add("--solution", metavar="FILE", type=Path, help="save names and values, as .sol or .csv")
    add("--start", metavar="FILE", help="begin with this result, or with this solution file")
    add("--plot", metavar="FILE", type=Path, help="draw how the run converged")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="solve the blocks on a Dask cluster, or on a 'local' one",
    )
    add("--quiet", action="store_true", help="show no progress")


def run(arguments: argparse.Namespace) -> ExitStatus:
    # All that can be refused is refused before the read, which may be long.
    settings, priorities = _settings(arguments), _priorities(arguments.priority or ())
    for rule in arguments.branching_rule or ():
        installed().find(BranchingRule, rule)
    for name in (*(arguments.separator or ()), *(arguments.lazy_constraint or ())):
        installed().find(Separator, name)
    format_options, solve_options = _routed_options(arguments)
    if arguments.solution is not None:
        require_solution_name(arguments.solution)
    if arguments.plot is not None:
        require_plotting(arguments.plot)
    outputs = _outputs(arguments)
    for path in outputs.values():
        require_writable(path, [arguments.file, arguments.blocks, *arguments.plugin])
    start_file = None if arguments.start is None else Source.open(arguments.start)
    start = None if start_file is None else load_any(start_file)

    problem = read(arguments.file, arguments.format, **format_options)
    assert problem.origin is not None
    if start_file is not None and not isinstance(start, Result):
        start = load_any(start_file, problem)
    # To resume, a start may give way to a newer file of its own kind.
    successor = "--output" if isinstance(start, Result) else "--solution"
    for flag, path in outputs.items():
        require_writable(
            path, [*problem.origin.files, None if flag == successor else arguments.start]
        )
    if arguments.solution is not None and arguments.solution.suffix.lower() == ".sol":
        require_plain_names(
            arguments.solution, problem.variable_names if problem.whole_model else ()
        )
    if arguments.json:
        warn(describe_origin(problem.origin))
    else:
        say(f"{describe_origin(problem.origin)}\n{describe_problem(problem)}")
    reserved = (
        output_reserved() if arguments.json and not _is_stream(arguments.output) else nullcontext()
    )
    with reserved, closing(ProgressDisplay(problem.sense)) as display:
        result = solve(
            problem,
            arguments.method,
            step_rule=arguments.step_rule,
            oracle=arguments.oracle,
            branching=arguments.branching_rule,
            priorities=priorities,
            separators=arguments.separator,
            lazy_constraints=arguments.lazy_constraint,
            relax=arguments.relax,
            blocks=arguments.blocks,
            scheduler=arguments.scheduler,
            start=start,
            output=arguments.output,
            callback=None if arguments.quiet else display,
            prices=arguments.prices,
            least_violation=arguments.least_violation,
            **settings,
            **solve_options,
        )
    dismiss_termination()
    say(result.to_json() if arguments.json else describe_result(result))
    if arguments.solution is not None:
        _save_solution(result, arguments.solution)
    if arguments.plot is not None:
        result.plot(path=arguments.plot)
    if "unsaved" in result.details:
        raise InputError(result.details["unsaved"])
    if (status := _STATUS_OF_SIGNAL.get(result.details.get("signal", ""))) is not None:
        return status
    return ExitStatus.INTERRUPTED if result.status == "interrupted" else ExitStatus.OK


def _outputs(arguments: argparse.Namespace) -> dict[str, Path]:
    """The file that each output flag names."""
    given = {_flag(name): getattr(arguments, name) for name in ("output", "solution", "plot")}
    outputs = {flag: path for flag, path in given.items() if path is not None}
    for first, second in itertools.combinations(outputs, 2):
        if is_same_file(outputs[first], outputs[second]):
            raise InputError(f"{first} and {second} must name different files")
    return outputs


def _save_solution(result: Result, path: Path) -> None:
    """A run without a solution has a result all the same, so that is no error."""
    if result.incumbent is None and (result.setup["integer"] or result.relaxed is None):
        older = "; the file of that name is an older one" * path.exists()
        warn(f"warning: {path} was not written, as the run found no solution{older}")
        return
    result.save_solution(path)
    if result.incumbent is None and result.relaxed is not None:
        violation = f"{result.relaxed.max_violation:.2g}"
        warn(f"warning: {path} holds the relaxed point, whose violation is {violation}")


def _is_stream(output: Path | None) -> bool:
    """Such as /dev/stdout, which must keep its meaning."""
    return output is not None and output.exists() and (output.is_symlink() or not output.is_file())


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    given = {name: text for name in _SETTINGS if (text := getattr(arguments, name)) is not None}
    try:
        parsed = Settings(**given)
    except InputError as error:
        name, _, rest = str(error).partition(" ")
        raise InputError(f"{_flag(name)} {rest}") from None
    return {name: getattr(parsed, name) for name in given}


def _priorities(pairs: Sequence[str]) -> dict[str, float]:
    priorities = {}
    for each in pairs:
        pattern, _, level = each.rpartition("=")
        try:
            priorities[pattern] = float(level if pattern else "")
        except ValueError:
            raise InputError(f"--priority must look like 'open*=1', not {each!r}") from None
    return priorities


def _routed_options(arguments: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The -o values for `read`, and those for `solve`."""
    registry, values = installed(), OptionValues(split_options(arguments))
    if arguments.oracle is not None:
        registry.find(OracleFactory, arguments.oracle)
    solvers = choose_method(registry, arguments.method, arguments.step_rule, values).option_owners(
        registry
    )
    formats = registry.classes(Format)
    if arguments.format is not None:
        formats = [registry.find(Format, arguments.format)]
    for_read, for_solve = _taken_by(formats, values.values), _taken_by(solvers, values.values)
    for key in values.values.keys() - for_read.keys() - for_solve.keys():
        if key in _SETTINGS:
            raise InputError(f"{key} is not set with -o; use {_flag(key)}")
    values.require_known(((owner.name, owner) for owner in (*solvers, *formats)), ())
    for owner in solvers:
        owner(**values.of(owner.name, owner))
    return for_read, for_solve


def _taken_by(owners: Sequence[type[Any]], values: Mapping[str, object]) -> dict[str, object]:
    keys = {
        key
        for owner in owners
        for spec in specs_of(owner)
        for key in (spec.name, f"{owner.name}.{spec.name}")
    }
    return {key: value for key, value in values.items() if key in keys}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
