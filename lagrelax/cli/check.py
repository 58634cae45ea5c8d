"""Recompute what a saved result claims."""

import argparse
from collections.abc import Mapping

from lagrelax.checking.claims import check, recorded
from lagrelax.cli.console import ExitStatus, say
from lagrelax.cli.inputs import add_plugin_arguments
from lagrelax.cli.summary import describe_origin
from lagrelax.reading.format_choice import read
from lagrelax.result.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the problem")
    parser.add_argument("result", metavar="RESULT.json", help="what 'solve --output' saved")
    parser.add_argument(
        "--format", metavar="NAME", help="the file's format (default: the result's)"
    )
    add_plugin_arguments(parser)


def run(arguments: argparse.Namespace) -> ExitStatus:
    result = Result.load(arguments.result)
    format_name = recorded(result, "format", str)
    options = recorded(result, "format_options", Mapping) or {}
    if arguments.format not in (None, format_name):
        format_name, options = arguments.format, {}
    if format_name is not None:
        options = {f"{format_name}.{key}": value for key, value in options.items()}
    problem = read(arguments.file, format_name, **options)
    assert problem.origin is not None
    say(describe_origin(problem.origin))

    report = check(problem, result)
    say(str(report))
    if not report.ok:
        say("The result is wrong for this problem.")
        return ExitStatus.FAILED
    complete = all(finding.verdict == "passed" for finding in report.findings)
    say("The result is correct." if complete else "All that could be checked is correct.")
    return ExitStatus.OK
