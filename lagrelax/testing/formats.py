"""The contract of a format, tried on one good file and on damaged copies of it."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from lagrelax.components.kinds import Format
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import describe, installed
from lagrelax.errors import InputError
from lagrelax.problem.problem import Problem
from lagrelax.support.source import Source
from lagrelax.testing.common import ContractError, as_contract_errors

_FOREIGN = {
    "lp": b"Minimize\n cost: x + y\nSubject To\n row: x + y >= 1\nEnd\n",
    "mps": b"NAME a\nROWS\n N cost\n G row\nCOLUMNS\n x cost 1 row 1\nRHS\n rhs row 1\nENDATA\n",
}
_STRAY_WORDS = b"?", b"-1", b"1.5", b""


def check_format(
    format: str | Format | type[Format],
    path: str | os.PathLike[str],
    *,
    trials: int = 60,
    seed: int = 0,
) -> None:
    """Raise `ContractError` unless a format reads a small file, and refuses damaged ones clearly.

    A damaged file may still be read, since it may be a valid one.

    :param trials: How many damaged copies to try.
    """
    with as_contract_errors():
        reader: Format = installed().create(Format, format, OptionValues({}))
    who, source = f"format {reader.name!r}", Source.open(path)
    if isinstance(first := _attempt(who, reader, Path(path), "the good file"), InputError):
        raise ContractError(f"{who} refused the good file: {first}")
    if _data_of(first) != _data_of(reader.read(Source.open(path))):
        raise ContractError(f"{who} gave two problems for one file; keep no state between reads")
    if type(reader).matches_content is not Format.matches_content and not reader.matches_content(
        source
    ):
        raise ContractError(f"{who} does not recognise the content of the good file")
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        copy = Path(folder, Path(path).name)
        for name, content in _FOREIGN.items():
            copy.write_bytes(content)
            if reader.name != name and reader.matches_content(Source.open(copy)):
                raise ContractError(
                    f"{who} claims a file in the format {name!r}; test more of its content"
                )
        for what, content in _damaged(source.data, trials, np.random.default_rng(seed)):
            copy.write_bytes(content)
            if isinstance(
                error := _attempt(who, reader, copy, what), InputError
            ) and copy.name not in str(error):
                raise ContractError(
                    f"{who} refused {what} without naming it ({error}); "
                    "raise source.error(cause, line=...)"
                )


def _attempt(who: str, reader: Format, path: Path, what: str) -> Problem | InputError:
    try:
        reader.matches_content(source := Source.open(path))
        problem = reader.read(source)
    except InputError as error:
        return error
    except Exception as error:
        raise ContractError(
            f"{who} raised {describe(error)} on {what}; "
            "for bad content, raise source.error(cause, line=...)"
        ) from error
    if not isinstance(problem, Problem):
        raise ContractError(f"{who} returned a {type(problem).__name__}, but must return a Problem")
    return problem


def _damaged(data: bytes, trials: int, random: np.random.Generator) -> Iterator[tuple[str, bytes]]:
    lines = data.splitlines()
    for trial in range(trials):
        at = int(random.integers(len(lines)))
        if trial % 3 == 0 or not (words := lines[at].split()):
            yield f"a file that ends after line {at + 1}", b"\n".join(lines[: at + 1]) + b"\n"
            continue
        line = lines[at].replace(
            words[random.integers(len(words))], _STRAY_WORDS[trial % len(_STRAY_WORDS)], 1
        )
        what = f"a file whose line {at + 1} is {line.decode(errors='replace')!r}"
        yield what, b"\n".join([*lines[:at], line, *lines[at + 1 :]]) + b"\n"


def _data_of(problem: Problem) -> list[Any]:
    matrix = problem.matrix
    arrays = problem.costs, problem.lower, problem.upper, problem.row_lower, problem.row_upper
    return [each.tobytes() for each in (*arrays, matrix.starts, matrix.rows, matrix.entry_values())]
