"""Write an installable, tested, documented extension into ./NAME."""

import argparse
import keyword
import re
import sys
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from lagrelax.cli.console import ExitStatus, say
from lagrelax.components.kinds import (
    BranchingRule,
    Driver,
    Format,
    Heuristic,
    OracleFactory,
    Separator,
    StepRule,
)
from lagrelax.components.registry import installed
from lagrelax.errors import InputError

_VALID = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_TAKEN = {"lagrelax", "lagrelax_plugins", "lagrelax_kernels", "tests", "docs", "numpy", "scipy"}
_TAKEN |= {"pytest", "sphinx", "pluggy", "networkx", "ortools", "setuptools", "pip", "rich"}


class _Kind(NamedTuple):
    base: type[Any]
    arguments: str
    """Of a command that uses the new component."""


_KINDS = {
    "oracle": _Kind(OracleFactory, "example.lp --oracle {} --method bundle"),
    "step-rule": _Kind(StepRule, "example.lp --method subgradient --step-rule {}"),
    "driver": _Kind(Driver, "example.lp --method {} --max-iterations 2000"),
    "heuristic": _Kind(Heuristic, "example.lp"),
    "format": _Kind(Format, "example.txt --format {}"),
    "branching-rule": _Kind(
        BranchingRule, "example.lp --method branch-and-bound --branching-rule {}"
    ),
    "separator": _Kind(Separator, "example.lp --method simplex --separator {}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="of the package and of its component")
    parser.add_argument(
        "--kind", choices=_KINDS, default="oracle", help="of component (default: oracle)"
    )


def run(arguments: argparse.Namespace) -> ExitStatus:
    name, kind = arguments.name, _KINDS[arguments.kind]
    module, noun = name.lower().replace("-", "_"), kind.base.kind
    if not _VALID.fullmatch(name) or keyword.iskeyword(module):
        raise InputError(
            f"{name!r} is no valid package name: start with a letter, use letters, digits and "
            "single - or _ between them, and avoid Python's keywords"
        )
    sort = f"an {noun}" if noun[0] in "aeiou" else f"a {noun}"
    components = {each.name for each in installed().classes(kind.base)}
    if module in sys.stdlib_module_names or module in _TAKEN or name in components:
        raise InputError(f"the name {name!r} belongs to a module or {sort} that is already there")
    words = {
        "name": name,
        "module": module,
        "title": "".join(map(str.capitalize, [*module.split("_"), noun.split()[-1]])),
        "rule": "=" * len(name),
        "kind": noun.replace(" ", "-"),
        "Sort": sort.capitalize(),
        "command": f"lagrelax solve {kind.arguments.format(name)}",
    }
    try:
        Path(name).mkdir()
        for place, template in _templates(
            arguments.kind, module, kind.arguments.split()[0]
        ).items():
            path = Path(name, place)
            text = files("lagrelax").joinpath("template", template).read_text("utf-8")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(words), "utf-8")
    except FileExistsError:
        raise InputError(f"{name}: it exists already, and nothing is overwritten") from None
    except OSError as error:
        raise InputError(f"{name}: cannot write it: {error.strerror}") from None
    say(f"Wrote {name}/. Its {noun} is in {name}/src/{module}/__init__.py. Next:")
    say(f"  cd {name}\n  pip install -e '.[test,docs]'\n  pytest\n  {words['command']}")
    return ExitStatus.OK


def _templates(kind: str, module: str, example: str) -> dict[str, str]:
    """The template of each file. A kind may have an example of its own."""
    shared = ["README.md", "pyproject.toml", "docs/conf.py", "docs/index.rst", example]
    found = {each: f"{each.replace('/', '--')}.in" for each in shared}
    if files("lagrelax").joinpath("template", own := f"{kind}--{example}.in").is_file():
        found[example] = own
    found[f"src/{module}/__init__.py"] = f"{kind}--source.py.in"
    return found | {f"tests/test_{kind.replace('-', '_')}.py": f"{kind}--tests.py.in"}
