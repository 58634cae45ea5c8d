"""Orders the variables of some whole rows, and compiles them within limits of work and memory."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import IndexArray
from lagrelax_kernels.diagram_compiler import Compiler
from lagrelax_kernels.diagram_order import closing_order
from lagrelax_kernels.diagrams import Diagram
from lagrelax_plugins.oracles.diagrams.whole_form import Rows, UnfitError, WholeForm
from lagrelax_plugins.oracles.shapes.grains import stepped
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.oracles.shapes.layout import Layout

# An order that takes longer to find has so many rows open that no diagram would follow.
_MOST_ORDERING_WORK = 30_000_000
# Work is counted in entries visited, at about 5 ns each. The first forecast follows this much.
_FIRST_WORK = 2_000_000
# A forecast may be too high where the last variables are the hardest, so it has this much leeway.
_LEEWAY = 1.5


class Compiled(NamedTuple):
    table: NDArray[np.int32]
    root: int
    columns: IndexArray
    values: IndexArray
    """The column and the value of each label."""

    def layout(self, form: WholeForm) -> Layout:
        count, columns = form.variables[0].size, self.columns
        amounts = (self.values + form.shifts[columns]) * form.steps[columns]
        labels = np.where(columns < count, columns, count - 1 - columns), amounts
        arguments = self.table, self.root, labels, form.variables, form.soft_rows
        return Layout("diagram", "a diagram", form.order, False, Diagram, arguments, nodes=len(self.table))


def orders_of(rows: Rows) -> Iterator[IndexArray]:
    """The likeliest first. A sweep that starts anywhere ends at an end of the block."""
    size, sizes = rows.lower.size, np.abs(rows.values) + 0.0
    own = ~rows.is_activity[rows.columns]
    largest = np.zeros(rows.sides.size)
    np.maximum.at(largest, rows.rows[own], sizes[own])
    at, columns = rows.rows[own], rows.columns[own]
    shares, count = rows.values[own] / largest[at], size - int(rows.is_activity.sum())
    weights, by_column = (
        np.bincount(columns, np.abs(shares), count),
        np.argsort(columns, kind="stable"),
    )
    by_columns = _starts(columns, count), at[by_column]
    by_rows = _starts(at, largest.size), columns, shares
    first = int(weights.argmax())
    is_uneven = np.bincount(at, np.abs(shares) < 1, largest.size)[at] > 0
    heavy = np.argsort(-np.bincount(columns, np.abs(shares) * is_uneven, count), kind="stable")
    found = []
    for _ in range(3):
        order = closing_order(by_columns, by_rows, weights, first, _MOST_ORDERING_WORK)
        if order is None:
            return
        found.append(order)
        first = int(order[-1])
    for order in (found[1], found[2], heavy):
        yield _with_activities(rows, order)


def _with_activities(rows: Rows, order: IndexArray) -> IndexArray:
    """Each follows the last variable of its row."""
    places = np.append(np.argsort(order), np.full(rows.lower.size - order.size, -1))
    ends, own = np.full(rows.sides.size, -1), rows.is_activity[rows.columns]
    np.maximum.at(ends, rows.rows, places[rows.columns])
    places[rows.columns[own]] = ends[rows.rows[own]]
    return np.argsort(places, kind="stable")


def _starts(owners: IndexArray, count: int) -> IndexArray:
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count)))


class Attempt:
    """A compilation in one order, which can be carried on."""

    def __init__(self, rows: Rows, order: IndexArray, most_bytes: int) -> None:
        self._order, self._bounds = order, (rows.lower[order], rows.upper[order])
        columns = np.argsort(order)[rows.columns]
        # Rows that open together have their bits together, which keeps the keys short.
        firsts = np.full(rows.sides.size, order.size)
        np.minimum.at(firsts, rows.rows, columns)
        row_order = np.argsort(firsts, kind="stable")
        at = np.argsort(row_order)[rows.rows]
        spans = np.abs(rows.values) * (rows.upper - rows.lower)[rows.columns]
        down, across = np.lexsort((at, columns)), np.lexsort((-columns, -spans, at))
        by_columns: Any = _starts(columns, order.size), at[down], rows.values[down]
        by_rows: Any = _starts(at, firsts.size), columns[across], rows.values[across], spans[across]
        flags = rows.is_activity[order].view(np.uint8)
        sides = rows.sides[row_order]
        self.forecast = 0.0
        """Of the work that is left. The later steps are mostly dearer, so it tends to be low."""
        self.kernel = Compiler(by_columns, by_rows, sides, *self._bounds, flags, most_bytes)

    def advance(self, work: int) -> None:
        kernel, before = self.kernel, (self.kernel.work, self.kernel.settled)
        kernel.advance(work)
        rate = (kernel.work - before[0]) / max(kernel.settled - before[1], 1)
        self.forecast = rate * (self._order.size - kernel.settled + 1)

    def result(self) -> Compiled:
        (table, root), (lower, upper) = self.kernel.diagram(), self._bounds
        labels, table[2:, 0] = np.unique_inverse(table[2:, 0])
        ends = np.cumsum(upper - lower + 1)
        places = np.searchsorted(ends, labels, "right")
        return Compiled(table, root, self._order[places], labels - ends[places] + 1 + upper[places])


def compiled(rows: Rows, most_work: int, most_bytes: int, patience: int) -> tuple[Compiled | None, int]:
    """The diagram, if one is found within the limits, and the work that was spent.

    :param patience: The first order has this much work to itself. Then the one with the best
        forecast goes on.
    """
    orders, attempts, spent = orders_of(rows), list[Attempt](), 0
    while spent < most_work:
        attempts = [each for each in attempts if each.forecast < _LEEWAY * (most_work - spent)]
        if (spent >= patience or not attempts) and (order := next(orders, None)) is not None:
            attempts.append(Attempt(rows, order, most_bytes))
        if not attempts:
            break
        best = min(attempts, key=lambda each: each.forecast)
        before = best.kernel.work
        best.advance(max(_FIRST_WORK, before // 2))
        spent += best.kernel.work - before
        if best.kernel.is_done:
            return best.result(), spent
        if best.kernel.is_full or sum(each.kernel.held_bytes for each in attempts) > most_bytes:
            attempts.remove(best if best.kernel.is_full else max(attempts, key=lambda e: e.forecast))
    return None, spent


def with_steps(system: System, inner_of: Callable[[System], Layout | None]) -> Layout | None:
    """The continuous variables that stand in several rows must take whole steps."""
    if not (wanted := ~system.integer & (system.lengths > 1)).any():
        return inner_of(system)
    if (found := stepped(system, wanted, inner_of)) is None:
        place = system.variables[(wanted * system.lengths).argmax()]
        raise UnfitError("{} is continuous, and stands in several rows", place)
    return found
