"""Write an installable, tested, documented extension into ./NAME."""

import argparse
import keyword
import re
import sys
from importlib.resources import files
from pathlib import Path
from string import Template

from lagrelax.cli.console import ExitStatus, say
from lagrelax.components.kinds import OracleFactory
from lagrelax.components.registry import installed
from lagrelax.errors import InputError

_VALID = re.compile(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*")
_TAKEN = {"lagrelax", "lagrelax_plugins", "lagrelax_kernels", "tests", "docs", "numpy", "scipy"}
_TAKEN |= {"pytest", "sphinx", "pluggy", "networkx", "ortools", "setuptools", "pip", "rich"}
# Each template's name is the file's path, with this between folders.
_SEPARATOR = "--"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="of the package and of its oracle")


def run(arguments: argparse.Namespace) -> ExitStatus:
    name = arguments.name
    module = name.lower().replace("-", "_")
    if not _VALID.fullmatch(name) or keyword.iskeyword(module):
        raise InputError(
            f"{name!r} is no valid package name: start with a letter, use letters, digits and "
            "single - or _ between them, and avoid Python's keywords"
        )
    oracles = {each.name for each in installed().classes(OracleFactory)}
    if module in sys.stdlib_module_names or module in _TAKEN or name in oracles:
        raise InputError(
            f"the name {name!r} belongs to a module or an oracle that is already there"
        )
    title = "".join(word.capitalize() for word in module.split("_"))
    words = {"name": name, "module": module, "title": f"{title}Oracle", "rule": "=" * len(name)}
    try:
        Path(name).mkdir()
        for template in files("lagrelax").joinpath("template").iterdir():
            parts = template.name.removesuffix(".in").replace("MODULE", module).split(_SEPARATOR)
            path = Path(name, *parts)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(template.read_text("utf-8")).substitute(words), "utf-8")
    except FileExistsError:
        raise InputError(f"{name}: it exists already, and nothing is overwritten") from None
    except OSError as error:
        raise InputError(f"{name}: cannot write it: {error.strerror}") from None
    say(f"Wrote {name}/. Its oracle is in {name}/src/{module}/__init__.py. Next:")
    say(f"  cd {name}\n  pip install -e '.[test,docs]'\n  pytest")
    say(f"  lagrelax solve example.lp --oracle {name} --method bundle")
    return ExitStatus.OK
