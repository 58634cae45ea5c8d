"""Recompute what a saved result or a solution file claims."""

import argparse
from collections.abc import Mapping

from lagrelax.checking.claims import check, recorded
from lagrelax.checking.referee import DEFAULT_SECONDS
from lagrelax.cli.console import ExitStatus, say
from lagrelax.cli.inputs import add_plugin_arguments
from lagrelax.reading.format_choice import read
from lagrelax.result.result import Result, load_any
from lagrelax.result.summary import describe_origin
from lagrelax.support.source import Source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the problem")
    parser.add_argument(
        "result", metavar="RESULT", help="what 'solve --output' saved, or a solution file"
    )
    parser.add_argument(
        "--format", metavar="NAME", help="the file's format (default: the result's)"
    )
    parser.add_argument(
        "--time-limit",
        metavar="SECONDS",
        default=DEFAULT_SECONDS,
        help="for an independent solver to confirm the blocks' minima (default: %(default)g)",
    )
    add_plugin_arguments(parser)


def run(arguments: argparse.Namespace) -> ExitStatus:
    source = Source.open(arguments.result)
    result, format_name, options = load_any(source), None, dict[str, object]()
    if isinstance(result, Result):
        format_name = recorded(result, "format", str)
        options = recorded(result, "format_options", Mapping) or {}
    subject = "result" if isinstance(result, Result) else "solution"
    if arguments.format not in (None, format_name):
        format_name, options = arguments.format, {}
    if format_name is not None:
        options = {f"{format_name}.{key}": value for key, value in options.items()}
    problem = read(arguments.file, format_name, **options)
    assert problem.origin is not None
    say(describe_origin(problem.origin))
    if not isinstance(result, Result):
        result = load_any(source, problem)

    report = check(problem, result, time_limit=arguments.time_limit)
    say(str(report))
    if not report.ok:
        say(f"The {subject} is wrong for this problem.")
        return ExitStatus.FAILED
    complete = all(finding.verdict == "passed" for finding in report.findings)
    say(f"The {subject} is correct." if complete else "All that could be checked is correct.")
    return ExitStatus.OK
