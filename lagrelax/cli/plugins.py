"""List what is installed, from which package, with its options."""

import argparse
from collections.abc import Iterator

from lagrelax.cli.console import ExitStatus, say, warn
from lagrelax.cli.inputs import add_plugin_arguments
from lagrelax.components.descriptions import abilities, default_of, description
from lagrelax.components.hookspecs import HOOK_OF_KIND
from lagrelax.components.kinds import Heuristic
from lagrelax.components.options import specs_of
from lagrelax.components.registry import Entry, installed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Set an option with 'lagrelax solve -o KEY=VALUE' or '-o NAME.KEY=VALUE'."
    add_plugin_arguments(parser)


def run(arguments: argparse.Namespace) -> ExitStatus:
    registry = installed()
    entries = sorted(registry.entries, key=lambda entry: entry.component.name)
    sections = []
    for kind in HOOK_OF_KIND:
        own = [entry for entry in entries if issubclass(entry.component, kind)]
        lines = [line for entry in own for line in _describe(entry)]
        flag = "" if kind is Heuristic else f" (--{kind.kind.replace(' ', '-')})"
        sections.append("\n".join([f"{kind.kind}s{flag}", *lines]))
    say("\n\n".join(sections))
    clashes = dict.fromkeys(filter(None, map(registry.clash, entries)))
    for fault in (*registry.broken, *clashes):
        warn(f"lagrelax: warning: {fault}")
    return ExitStatus.OK


def _describe(entry: Entry) -> Iterator[str]:
    component = entry.component
    yield f"  {component.name}  (from {entry.package})"
    if summary := " ".join(description(component).split("\n\n")[0].split()):
        yield f"      {summary}"
    if found := abilities(component):
        yield f"      [{'; '.join(found)}]"
    for spec in specs_of(component):
        yield f"      -o {spec.name}={default_of(spec)}  {spec.help} ({spec.expected})"
