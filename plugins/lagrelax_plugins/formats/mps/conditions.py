"""The SOS and INDICATORS sections."""

from lagrelax_plugins.formats.model_draft import ModelDraft, OrderedSet, quoted
from lagrelax_plugins.formats.mps.lines import MpsError, is_number, number, undeclared_row

_KINDS = {b"S1": 1, b"S2": 2}


def read_set_line(fields: list[bytes], draft: ModelDraft, offset: int) -> None:
    """``S2 [SOS] [name] [priority]`` opens a set, and ``[name] column [weight]`` adds to it."""
    if fields[-1] not in draft.columns and b":" in fields[-1]:
        fields = [*fields[:-1], *fields[-1].rsplit(b":", 1)]
    has_weight = len(fields) > 1 and is_number(fields[-1]) and fields[-2] in draft.columns
    *before, column = fields[: len(fields) - has_weight]
    latest = draft.sets[-1] if draft.sets else None
    if latest and column in draft.columns and before in ([], [latest.name.encode()]):
        weight = number(fields[-1]) if has_weight else len(latest.members)
        latest.members.append((weight, draft.columns[column]))
    elif (kind := _KINDS.get(fields[0].upper())) is not None:
        names = fields[2:] if len(fields) > 2 and fields[1].upper() == b"SOS" else fields[1:]
        draft.sets.append(OrderedSet(b"".join(names[:1]).decode(), kind, [], offset))
    else:
        line = quoted(b" ".join(fields))
        raise MpsError(f"{line} neither opens a set of type S1 or S2 nor adds a column to one")


def read_indicator(
    fields: list[bytes], draft: ModelDraft, rows: dict[bytes, int], offset: int
) -> None:
    if len(fields) != 4 or fields[0].upper() != b"IF" or number(fields[3]) not in (0, 1):
        raise MpsError("a line of INDICATORS holds IF, a row, a column, and 0 or 1")
    _, row, column, value = fields
    if row not in rows:
        raise undeclared_row(row)
    if column not in draft.columns:
        raise MpsError(f"the column {quoted(column)} is not declared in COLUMNS")
    if rows[row] < 0:
        raise MpsError(f"the row {quoted(row)} is of type N, so it can have no indicator")
    draft.indicators.append((rows[row], draft.columns[column], bool(number(value)), offset))
