"""The lines of a time file or a stochastic file."""

import io
import re
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple, TypeVar

from lagrelax import Source
from lagrelax_plugins.formats.mps.lines import MpsError, fixed_fields, free_fields, is_number

_Value = TypeVar("_Value")
_TITLE = re.compile(rb"(?:\s|\*[^\n]*)*+(?:TIME|STOCH|NAME)[ \t]+(\S+)", re.IGNORECASE)
TITLES = (b"TIME", b"STOCH", b"NAME")


class Record(NamedTuple):
    fields: list[bytes]
    line: int
    keyword: bytes
    """In capitals, if the line begins a section."""


def read_records(
    source: Source, keywords: Container[bytes], take: Callable[[Iterator[Record]], _Value]
) -> _Value:
    """Only fixed columns allow spaces in names, so they are tried when free fields fail."""
    errors, line = [], 0

    def records(fields_of: Callable[[bytes], list[bytes]]) -> Iterator[Record]:
        nonlocal line
        for line, text in enumerate(io.BytesIO(source.data.rstrip()), start=1):
            if not (fields := fields_of(text)) or text.startswith(b"*") or fields[0] == b"*":
                continue
            word, is_indented = fields[0].upper(), text[:1].isspace()
            if word == b"ENDATA":
                return
            if word in TITLES and (line == 1 or not is_indented or len(fields) < 3):
                continue
            is_data = len(fields) > 2 and (is_indented or is_number(fields[2]))
            yield Record(fields, line, word if word in keywords and not is_data else b"")
        raise MpsError("the file is truncated: it ends before ENDATA")

    for fields_of in (free_fields, fixed_fields):
        try:
            return take(records(fields_of))
        except MpsError as error:
            errors.append((line, error.line or line, error.cause))
    _, place, cause = max(errors, key=lambda each: each[0])
    raise source.error(cause, line=place)


def compare_titles(source: Source, core: Source, name: str, *, must_agree: bool) -> None:
    """Warn of a title that is not the core's `name`, or refuse it. Old writers cut names short."""
    if not (title := _TITLE.match(source.data)):
        return
    own, other = title[1].decode().lower(), name.lower()
    if own.startswith(other) or other.startswith(own):
        return
    remark = f"this file is for the problem {title[1].decode()!r}, but {core.path} holds {name!r}"
    line = source.line_at(title.start(1))
    if must_agree:
        raise source.error(remark, line=line)
    source.warn(f"{remark}; they are read together all the same", line=line)
