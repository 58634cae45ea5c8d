"""Chooses the command, and turns every error into one line and an exit status."""

import argparse
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from lagrelax.cli import check, inspect, new_plugin, plugins, solve
from lagrelax.cli.console import ExitStatus, say, warn
from lagrelax.cli.inputs import load_plugins
from lagrelax.errors import InputError, LagrelaxError, unknown_name

_COMMANDS = {
    "solve": solve,
    "check": check,
    "inspect": inspect,
    "plugins": plugins,
    "new-plugin": new_plugin,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")

    def print_help(self, file: object = None) -> None:
        say(self.format_help().rstrip())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if "-AMPL" in (sys.argv if arguments is None else arguments):
        # Pyomo calls a program in this way when it does not know a solver's name.
        warn('lagrelax: error: import lagrelax before calling SolverFactory("lagrelax")')
        return ExitStatus.BAD_INPUT
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(f"lagrelax: warning: {message}")
            return _run(arguments)
    except KeyboardInterrupt:
        warn("lagrelax: interrupted")
        return ExitStatus.INTERRUPTED
    except Exception as error:
        if os.environ.get("LAGRELAX_TRACEBACK") == "1":
            raise
        warn("lagrelax: error: " + " ".join(_describe(error).splitlines()))
        is_input = isinstance(error, InputError | MemoryError)
        return ExitStatus.BAD_INPUT if is_input else ExitStatus.FAILED


def script() -> NoReturn:
    """The program. It does not wait for a solver that outlived the run."""
    status = main()
    if any(thread.name.startswith("lagrelax") for thread in threading.enumerate()):
        with suppress(OSError, AttributeError):
            sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def _run(arguments: Sequence[str] | None) -> ExitStatus:
    parser = _Parser(
        prog="lagrelax",
        description="Proven bounds and nearly feasible points by Lagrangian relaxation.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    choices = parser.add_subparsers(dest="command", metavar="COMMAND")
    parsers = {None: parser} | {
        name: choices.add_parser(name, help=each.__doc__, description=each.__doc__)
        for name, each in _COMMANDS.items()
    }
    for name, command in _COMMANDS.items():
        parsers[name].allow_abbrev = False
        command.add_arguments(parsers[name])

    parsed, extra = parser.parse_known_args(arguments)
    if extra:
        _refuse(parsers[parsed.command], extra[0])
    if parsed.version:
        say(f"lagrelax {version('lagrelax')}")
        return ExitStatus.OK
    if parsed.command is None:
        parser.error(f"give a command: {', '.join(_COMMANDS)}")
    load_plugins(parsed)
    status: ExitStatus = _COMMANDS[parsed.command].run(parsed)
    return status


def _refuse(parser: argparse.ArgumentParser, argument: str) -> NoReturn:
    if argument.startswith("-"):
        flags = [flag for action in parser._actions for flag in action.option_strings]
        raise unknown_name("flag", argument.partition("=")[0], flags)
    parser.error(f"unexpected argument {argument!r}")


def _describe(error: Exception) -> str:
    if isinstance(error, LagrelaxError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; the problem is too large for this machine"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"unexpected {type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno}: "
        f"{error} (set LAGRELAX_TRACEBACK=1 for the traceback)"
    )
