"""Orders the variables of some whole rows, and compiles them within limits of work and memory."""

import math
from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrelax import IndexArray, OracleFactory
from lagrelax_kernels.diagram_compiler import Compiler
from lagrelax_kernels.diagram_order import closing_order
from lagrelax_kernels.diagrams import Diagram
from lagrelax_plugins.oracles.diagrams.whole_form import Rows, UnfitError, WholeForm
from lagrelax_plugins.oracles.shapes.grains import stepped, with_capped_slacks
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.system import System

# An order that takes longer to find has so many rows open that no diagram would follow.
_MOST_ORDERING_WORK = 30_000_000
# Work is counted in entries visited, at about 5 ns each. The first forecast follows this much.
_FIRST_WORK = 2_000_000
# A tenth of a second, so that a limit or a signal is soon noticed.
_BETWEEN_CHECKPOINTS = 20_000_000
# The first order has this much work to itself.
_PATIENCE = 5_000_000
# A forecast may be too high where the last variables are the hardest, so it has this much leeway.
_LEEWAY = 1.5
# A choice among fewer is made as quickly one variable at a time.
_LEAST_OPTIONS = 4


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
        return Layout(
            "diagram", "a diagram", form.order, False, Diagram, arguments, nodes=len(self.table)
        )


def orders_of(rows: Rows) -> Iterator[IndexArray]:
    """The likeliest first. A sweep that starts anywhere ends at an end of the block."""
    if rows.is_activity.all():
        yield np.arange(rows.lower.size)
        return
    size, sizes = rows.lower.size, np.abs(rows.values) + 0.0
    own = ~rows.is_activity[rows.columns]
    largest = np.zeros(rows.sides.size)
    np.maximum.at(largest, rows.rows[own], sizes[own])
    at, columns = rows.rows[own], rows.columns[own]
    shares, count = rows.values[own] / largest[at], size - int(rows.is_activity.sum())
    weights, by_column = (
        np.bincount(columns, np.abs(shares), count).astype(float),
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


def _choice_ends(rows: Rows, places: IndexArray) -> IndexArray:
    """For each place, the end of a run of 0/1 variables of which one row allows at most one."""
    ends, height = np.arange(1, rows.lower.size + 1), rows.sides.size
    is_option = (rows.lower == 0) & (rows.upper == 1) & ~rows.is_activity
    others = np.bincount(rows.rows, (rows.values != 1) | ~is_option[rows.columns], height)
    own = np.flatnonzero(((others == 0) & (rows.sides == 1))[rows.rows])
    keys = np.sort(rows.rows[own] * (ends.size + 1) + places[own])
    firsts = np.flatnonzero(np.diff(keys, prepend=-2) != 1)
    lengths, firsts = np.diff(firsts, append=keys.size), keys[firsts] % (ends.size + 1)
    for at in np.argsort(lengths)[np.count_nonzero(lengths < _LEAST_OPTIONS) :].tolist():
        ends[firsts[at] : firsts[at] + lengths[at]] = firsts[at] + lengths[at]
    return ends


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
        self._marks, self._most_bytes = list[tuple[int, int]](), most_bytes
        self.forecast = 0.0
        """Of the work that is left. The later steps are mostly dearer, so it tends to be low."""
        self.kernel = Compiler(
            by_columns,
            by_rows,
            sides,
            *self._bounds,
            flags,
            _choice_ends(rows, columns),
            most_bytes,
        )

    def advance(self, work: int) -> int:
        """Returns the work that it did.

        The forecast lies between the pace of all work so far, which flatters a block whose width
        explodes, and that of its latter half, which a hard stretch spoils.
        """
        kernel, before = self.kernel, self.kernel.work
        self._marks.append((before, kernel.settled))
        kernel.advance(min(work, _BETWEEN_CHECKPOINTS))
        while (left := before + work - kernel.work) > 0 and not (kernel.is_done or kernel.is_full):
            OracleFactory.checkpoint()
            kernel.advance(min(left, _BETWEEN_CHECKPOINTS))
        spent, settled = self._marks[max(bisect(self._marks, (kernel.work / 2, 0)) - 1, 0)]
        lately = (kernel.work - spent) / max(kernel.settled - settled, 1)
        pace = math.sqrt(lately * kernel.work / max(kernel.settled, 1))
        self.forecast = pace * (self._order.size - kernel.settled + 1)
        return kernel.work - before

    def is_hopeful(self, work_left: float) -> bool:
        kernel = self.kernel
        needed = kernel.held_bytes * self.forecast / max(kernel.work, _FIRST_WORK)
        return (
            not kernel.is_full
            and max(self.forecast / work_left, needed / self._most_bytes) < _LEEWAY
        )

    def result(self) -> Compiled:
        (table, root), (lower, upper) = self.kernel.diagram(), self._bounds
        labels, table[2:, 0] = np.unique_inverse(table[2:, 0])
        ends = np.cumsum(upper - lower + 1)
        places = np.searchsorted(ends, labels, "right")
        return Compiled(table, root, self._order[places], labels - ends[places] + 1 + upper[places])


def compiled(rows: Rows, most_work: int, most_bytes: int) -> tuple[Compiled | None, int]:
    """The diagram, if one is found within the limits, and the work that was spent.

    If the first order does not soon succeed, the others have a try. The best forecast goes on.
    """
    orders, attempts, spent = orders_of(rows), list[Attempt](), 0
    while spent < most_work:
        attempts = [each for each in attempts if each.is_hopeful(most_work - spent)]
        if (spent >= _PATIENCE or not attempts) and (order := next(orders, None)) is not None:
            attempts.append(Attempt(rows, order, most_bytes))
        if not attempts:
            break
        best = min(attempts, key=lambda each: each.forecast)
        spent += best.advance(max(_FIRST_WORK, best.kernel.work // 2))
        if best.kernel.is_done:
            return best.result(), spent
        if len(attempts) > 1 and sum(each.kernel.held_bytes for each in attempts) > most_bytes / 2:
            attempts.remove(max(attempts, key=lambda each: each.forecast))
    return None, spent


def with_steps(system: System, inner_of: Callable[[System], Layout | None]) -> Layout | None:
    """The continuous variables that stand in several rows must take whole steps."""
    if (found := with_capped_slacks(system, partial(with_steps, inner_of=inner_of))) is not None:
        return found
    if not (wanted := ~system.integer & (system.lengths > 1)).any():
        return inner_of(system)
    if (found := stepped(system, wanted, inner_of)) is None:
        place = system.variables[(wanted * system.lengths).argmax()]
        raise UnfitError("{} is continuous, and stands in several rows", place)
    return found
