"""Gomory's mixed-integer cuts, and the dual pivots that restore feasibility after one."""

from fractions import Fraction

from lagrelax_plugins.drivers.tableau.table import Table


def gomory_cut(table: Table) -> list[Fraction] | None:
    """The entries of a cut ``entries · x ≥ 1`` from the most fractional row, if there is one."""
    rows = [row for row, basic in zip(table.rows, table.basis, strict=True) if table.integer[basic]]
    row = min(rows, key=lambda row: abs(row[-1] % 1 - Fraction(1, 2)), default=None)
    if row is None or (part := row[-1] % 1) == 0:
        return None
    entries = [Fraction(0)] * len(table.names)
    for column in table.real_columns:
        if table.integer[column]:
            entries[column] = min(row[column] % 1 / part, -row[column] % 1 / (1 - part))
        else:
            entries[column] = max(row[column] / part, -row[column] / (1 - part))
    return entries


def dual_pivot(table: Table) -> tuple[int, int | None] | None:
    """A row and a column by Bland's rule. None if feasible; no column if nothing can be."""
    negative = [(basic, at) for at, basic in enumerate(table.basis) if table.rows[at][-1] < 0]
    if not negative:
        return None
    position = min(negative)[1]
    row = table.rows[position]
    ratios = [
        (table.costs[each] / -row[each], each) for each in table.real_columns if row[each] < 0
    ]
    return position, min(ratios)[1] if ratios else None
