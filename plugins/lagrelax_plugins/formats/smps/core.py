"""The core file: one scenario in MPS, with the names that the other two files use."""

from lagrelax import Source
from lagrelax_plugins.formats.model_draft import quoted
from lagrelax_plugins.formats.mps import read_draft
from lagrelax_plugins.formats.mps.lines import MpsError


class Core:
    def __init__(self, source: Source) -> None:
        draft = read_draft(source)
        assert draft.stated_rows is not None
        if offsets := [
            *draft.semis.values(),
            *(each[-1] for each in draft.sets + draft.indicators),
        ]:
            cause = "a core file can have no SOS, indicator or semi-continuous content"
            raise source.error(cause, line=source.line_at(min(offsets)))
        self.path, self.problem = source.path, draft.deliver(source)
        self.columns, self.rows = draft.columns, draft.stated_rows

    def column(self, name: bytes) -> int:
        if name not in self.columns:
            raise MpsError(f"the core file {self.path} has no column {quoted(name)}")
        return self.columns[name]

    def row(self, name: bytes) -> int:
        """Negative for the objective and other free rows."""
        if name not in self.rows.positions:
            raise MpsError(f"the core file {self.path} has no row {quoted(name)}")
        return self.rows.positions[name]

    def value_at(self, kind: str, row: int, column: int) -> float:
        problem, rows = self.problem, self.rows
        if kind == "entry":
            matrix = problem.matrix
            own = slice(*matrix.starts[column : column + 2])
            return float(matrix.entry_values()[own] @ (matrix.rows[own] == row))
        if kind in ("side", "range"):
            return (rows.sides if kind == "side" else rows.ranges).get(row, 0.0)
        vectors = {"cost": problem.costs, "lower": problem.lower, "upper": problem.upper}
        return -problem.constant if kind == "constant" else float(vectors[kind][column])

    def subject(self, row: int, column: int) -> str:
        """In words, the row of a value, or else its column."""
        if row >= 0:
            return f"row {self.problem.row_names[row]!r}"
        return f"column {self.problem.variable_names[column]!r}"
