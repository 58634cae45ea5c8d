"""The time file, which gives the stage of each row and column."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lagrelax import IndexArray, Source
from lagrelax_plugins.formats.model_draft import quoted
from lagrelax_plugins.formats.mps.lines import MpsError
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.records import Record, read_records


class Stages(NamedTuple):
    """They count from 0."""

    of_rows: IndexArray
    of_columns: IndexArray
    names: list[bytes]

    def at(self, row: int, column: int) -> int:
        """Of a value. A negative row is the objective, whose constant is known last."""
        if row >= 0:
            return int(self.of_rows[row])
        return int(self.of_columns[column]) if column >= 0 else len(self.names) - 1


def ordinal(stage: int) -> str:
    """As in "the first stage"."""
    words = "first", "second", "third"
    return words[stage] if stage < len(words) else f"{stage + 1}th"


def read_periods(source: Source, core: Core) -> Stages:
    stages = read_records(source, (b"PERIODS", b"ROWS", b"COLUMNS"), partial(_stages, core))
    problem, matrix = core.problem, core.problem.matrix
    columns = matrix.entry_columns()
    if (misplaced := stages.of_columns[columns] > stages.of_rows[matrix.rows]).any():
        row, column = matrix.rows[misplaced.argmax()], columns[misplaced.argmax()]
        raise source.error(
            f"by these periods, the {ordinal(stages.of_rows[row])}-stage row "
            f"{problem.row_names[row]!r} of {core.path} holds the "
            f"{ordinal(stages.of_columns[column])}-stage column {problem.variable_names[column]!r}"
        )
    return stages


def _stages(core: Core, records: Iterator[Record]) -> Stages:
    height, width = core.problem.matrix.shape
    rows, columns = np.full(height, -1), np.full(width, -1)
    periods: list[bytes] = []
    section = b""
    for fields, _, keyword in records:
        if keyword:
            section = keyword
        elif section == b"PERIODS" and len(fields) in (1, 3):
            if len(fields) == 3:
                _begin_period(core, fields, len(periods), rows, columns)
            periods.append(fields[-1].upper())
        elif section in (b"ROWS", b"COLUMNS") and len(fields) == 2:
            if fields[1].upper() not in periods:
                raise MpsError(f"the period {quoted(fields[1])} is not listed under PERIODS")
            if (at := (core.row if section == b"ROWS" else core.column)(fields[0])) >= 0:
                (rows if section == b"ROWS" else columns)[at] = periods.index(fields[1].upper())
        else:
            place = f"in {section.decode()}" if section else "before PERIODS"
            raise MpsError(f"cannot read {quoted(b' '.join(fields))} {place}")
    if len(periods) < 2:
        raise MpsError(
            f"a stochastic program needs two periods or more, but this file has {len(periods)}"
        )
    # With two periods, their names do not matter.
    if len(periods) > max(len(set(periods)), 2):
        raise MpsError(f"the period {quoted(max(periods, key=periods.count))} is listed twice")
    for own, names in ((rows, core.problem.row_names), (columns, core.problem.variable_names)):
        if (own < 0).any():
            raise MpsError(f"{names[own.argmin()]!r} of {core.path} is in no period")
    return Stages(rows, columns, periods)


def _begin_period(
    core: Core, fields: list[bytes], period: int, rows: np.ndarray, columns: np.ndarray
) -> None:
    """All from this column and this row on belongs to it."""
    column, row = core.column(fields[0]), core.row(fields[1])
    if row < 0:
        above = list(core.rows.positions.values())[: list(core.rows.positions).index(fields[1])]
        row = max([-1, *above]) + 1
    if period == 1 and not column:
        raise MpsError("the second period begins at the first column, which leaves no first stage")
    is_early = (columns[:column] == period - 1).sum() == 0 or (rows[row:] < period - 1).any()
    if period > 1 and is_early:
        raise MpsError("this period must begin after the one before it, as the core is ordered")
    rows[row * bool(period) :] = columns[column * bool(period) :] = period
