"""`read`: chooses a file's format and reads it."""

import dataclasses
import os
import re
import time
from collections.abc import Sequence
from pathlib import Path

from lagrelax.components.kinds import Format
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed, those_that
from lagrelax.errors import InputError, PluginError
from lagrelax.problem.origin import ChosenBy, Origin
from lagrelax.problem.problem import Problem, amended
from lagrelax.support.source import Source, opened_files

_COMPRESSION_SUFFIX = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)


def read(
    path: str | os.PathLike[str], format: str | Format | None = None, **options: object
) -> Problem:
    """Read a problem from a file, plain or compressed. Its `origin` says how it was read.

    :param format: By default the content decides, and then the file's name.
    :param options: Options of the format, as ``lagrelax plugins`` lists them.
    """
    registry, values = installed(), OptionValues(options)
    choices = registry.classes(Format) if format is None else [format]
    readers: list[Format] = [registry.create(Format, choice, values) for choice in choices]
    values.require_known(((reader.name, type(reader)) for reader in readers), ())

    started = time.perf_counter()
    name = _COMPRESSION_SUFFIX.sub("", Path(path).name)
    chosen_by: ChosenBy = "request"
    with opened_files() as files:
        source = Source.open(path)
        if format is None:
            reader, chosen_by, problem = _read_detected(source, name.lower(), readers)
            values.require_known([(reader.name, type(reader))], ())
        else:
            reader, problem = readers[0], _read_with(readers[0], source)
    seconds, used = time.perf_counter() - started, dataclasses.asdict(reader)
    origin = Origin(source.path, reader.name, chosen_by, used, seconds, tuple(files))
    return amended(problem, origin=origin, name=problem.name or name)


def _read_detected(
    source: Source, name: str, readers: Sequence[Format]
) -> tuple[Format, ChosenBy, Problem]:
    fitting = list(those_that(readers, lambda reader: reader.matches_content(source)))
    named = _suggested_by(name, readers)
    if len(fitting) == 1:
        try:
            return fitting[0], "content", _read_guessed(fitting[0], source, name)
        except InputError:
            # Damage can make a file resemble another format; its name then knows better.
            if len(named) != 1 or named == fitting:
                raise
    elif len(agreed := _suggested_by(name, fitting)) == 1:
        return agreed[0], "content and name", _read_guessed(agreed[0], source, name)
    elif len(named) != 1:
        raise source.error(_request_for_format(fitting, readers))
    try:
        return named[0], "name", _read_with(named[0], source)
    except InputError as error:
        raise InputError(f"{error} (read as {named[0].name} because of its name)") from None


def _read_guessed(reader: Format, source: Source, name: str) -> Problem:
    """Read a file whose content fits, unless it has another common reading too."""
    settled = name.endswith(f".{reader.name}")
    if not settled and (doubt := reader.doubt(source, name)):
        raise source.error(
            f"the content fits {reader.name}, but {doubt}; "
            f"give --format {reader.name} to read it so"
        )
    return _read_with(reader, source)


def _suggested_by(name: str, readers: Sequence[Format]) -> list[Format]:
    """The formats that a name suggests. An extension outweighs the rest, as in railway.mps."""
    named = list(those_that(readers, lambda reader: reader.matches_name(name)))
    return [reader for reader in named if name.endswith(f".{reader.name}")] or named


def _request_for_format(fitting: Sequence[Format], readers: Sequence[Format]) -> str:
    if fitting:
        flags = " or ".join(f"--format {reader.name}" for reader in fitting)
        return f"the content fits several formats and the name does not decide; give {flags}"
    names = ", ".join(sorted(reader.name for reader in readers))
    return f"neither the content nor the name shows the format; give --format ({names})"


def _read_with(reader: Format, source: Source) -> Problem:
    try:
        problem = reader.read(source)
    except InputError as error:
        # A Problem that refuses its data does not know the file.
        if str(error).startswith(source.path):
            raise
        raise source.error(str(error)) from None
    if not isinstance(problem, Problem):
        raise PluginError(
            f"format {reader.name!r} returned a {type(problem).__name__}; expected a Problem"
        )
    return problem
