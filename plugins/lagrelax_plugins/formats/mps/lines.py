"""Splits the lines of an MPS file into fields."""

import math

from lagrelax_plugins.formats.model_draft import quoted

OBJECTIVE, IGNORED = -1, -2

_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, None))
_GAPS = (3, 12, 13, 22, 23)


class MpsError(Exception):
    def __init__(self, cause: str, line: int = 0) -> None:
        self.cause, self.line = cause, line


def undeclared_row(name: bytes) -> MpsError:
    return MpsError(f"the row {quoted(name)} is not declared in ROWS")


free_fields = bytes.split


def fixed_fields(line: bytes) -> list[bytes]:
    """The fields that are not blank. A line that strays from the columns is split freely."""
    text = line.decode().rstrip()
    if text[:1] != " " or "\t" in text or any(text[at : at + 1].strip() for at in _GAPS):
        return line.split()
    fields = _FIELDS if not text[36:39].strip() else (*_FIELDS[:3], slice(24, None))
    return [stripped.encode() for field in fields if (stripped := text[field].strip())]


def number(word: bytes, *, finite: bool = True) -> float:
    try:
        value = math.nan if b"_" in word else float(word.lower().replace(b"d", b"e"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or (finite and math.isinf(value)):
        raise MpsError(f"expected a {'finite ' * finite}number, not {quoted(word)}")
    return value


def is_number(word: bytes) -> bool:
    try:
        number(word, finite=False)
    except MpsError:
        return False
    return True


def lacks_first_name(line: bytes) -> bool:
    """Whether the fixed columns of a line's first name are blank."""
    return line.expandtabs()[: _FIELDS[1].stop].isspace()
