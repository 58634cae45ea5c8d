"""List the installed methods, oracles and formats, with their options."""

import argparse
import inspect
from collections.abc import Iterator

from lagrelax.cli.console import ExitStatus, say
from lagrelax.components import Heuristic
from lagrelax.hookspecs import HOOK_OF_KIND
from lagrelax.options import specs_of
from lagrelax.registry import Entry, installed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Set an option with 'lagrelax solve -o KEY=VALUE' or '-o NAME.KEY=VALUE'."


def run(arguments: argparse.Namespace) -> ExitStatus:
    entries = sorted(installed().entries, key=lambda entry: entry.component.name)
    sections = []
    for kind in HOOK_OF_KIND:
        own = [entry for entry in entries if issubclass(entry.component, kind)]
        lines = [line for entry in own for line in _describe(entry)]
        flag = "" if kind is Heuristic else f" (--{kind.kind.replace(' ', '-')})"
        sections.append("\n".join([f"{kind.kind}s{flag}", *lines]))
    say("\n\n".join(sections))
    return ExitStatus.OK


def _describe(entry: Entry) -> Iterator[str]:
    component = entry.component
    yield f"  {component.name}  (from {entry.package})"
    if component.__doc__:
        yield "      " + " ".join(inspect.cleandoc(component.__doc__).split("\n\n")[0].split())
    for spec in specs_of(component):
        default = (
            str(spec.default).lower() if isinstance(spec.default, bool | None) else spec.default
        )
        yield f"      -o {spec.name}={default}  {spec.help} ({spec.expected})"
