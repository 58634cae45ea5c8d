"""The arguments that several commands share."""

import argparse
import os
from typing import Any

from lagrelax.components.loose_plugins import register
from lagrelax.components.registry import NO_THIRD_PARTY
from lagrelax.errors import InputError


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the problem: plain, gzip, bzip2 or xz")
    add("--format", metavar="NAME", help="the file's format (default: by content, then by name)")
    text = "set an option that 'lagrelax plugins' lists; may be repeated"
    add("-o", dest="options", metavar="KEY=VALUE", action="append", default=[], help=text)
    add_plugin_arguments(parser)


def add_plugin_arguments(parser: argparse.ArgumentParser) -> None:
    text = "register the components of this file; may be repeated"
    parser.add_argument("--plugin", metavar="FILE.py", action="append", default=[], help=text)
    parser.add_argument("--no-third-party", action="store_true", help="load only shipped plugins")


def load_plugins(arguments: argparse.Namespace) -> None:
    if getattr(arguments, "no_third_party", False):
        # Through the environment, it also reaches the workers of a local cluster.
        os.environ[NO_THIRD_PARTY] = "1"
    for path in getattr(arguments, "plugin", ()):
        register(path)


def add_row_arguments(parser: argparse.ArgumentParser) -> None:
    text = "relax the rows with these names, such as 'demand_*'; may be repeated"
    parser.add_argument("--relax", metavar="PATTERN", action="append", default=[], help=text)
    parser.add_argument("--blocks", metavar="FILE.dec", help="relax the rows that are in no block")


def split_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {}
    for pair in arguments.options:
        key, equals, options[key] = pair.partition("=")
        if not (key and equals):
            raise InputError(f"-o needs KEY=VALUE, not {pair!r}")
    return options
