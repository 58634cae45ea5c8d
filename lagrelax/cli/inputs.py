"""The arguments that several commands share."""

import argparse
from typing import Any

from lagrelax.errors import InputError


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the problem: plain, gzip, bzip2 or xz")
    add("--format", metavar="NAME", help="the file's format (default: by content, then by name)")
    text = "set an option that 'lagrelax plugins' lists; may be repeated"
    add("-o", dest="options", metavar="KEY=VALUE", action="append", default=[], help=text)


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
