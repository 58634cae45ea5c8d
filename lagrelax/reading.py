"""`read`: chooses a file's format and reads it."""

import dataclasses
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lagrelax.components import Format
from lagrelax.options import OptionValues
from lagrelax.problem import Problem, amended
from lagrelax.registry import installed
from lagrelax.source import Source


@dataclass(frozen=True)
class Origin:
    """How a file was read."""

    path: str
    format: str
    chosen_by: str
    options: Mapping[str, object]
    seconds: float


def read(
    path: str | os.PathLike[str], format: str | Format | None = None, **options: object
) -> Problem:
    """Read a problem from a file, plain or compressed."""
    registry, values = installed(), OptionValues(options)
    started = time.perf_counter()
    source = Source.open(path)
    if format is None:
        format = next(
            each.name for each in registry.classes(Format) if each().matches_name(Path(path).name)
        )
    reader: Format = registry.create(Format, format, values)
    problem = reader.read(source)
    seconds = time.perf_counter() - started
    origin = Origin(source.path, reader.name, "request", dataclasses.asdict(reader), seconds)
    return amended(problem, origin=origin, name=problem.name or Path(path).name)
