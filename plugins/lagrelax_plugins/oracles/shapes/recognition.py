"""Finds the shape of a block's rows, whatever their order, signs and scales."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from lagrelax import Block, BoolArray, FloatArray, Matrix, Problem
from lagrelax_kernels.shapes import Switch
from lagrelax_kernels.stable_sets import StableSet
from lagrelax_plugins.oracles.shapes.layout import Layout, product
from lagrelax_plugins.oracles.shapes.single_row import as_single_row
from lagrelax_plugins.oracles.shapes.stock_balance import as_stock_balance
from lagrelax_plugins.oracles.shapes.system import System

_DEEPEST_SWITCH = 2
# The conflicts take a bit for each pair.
_MOST_VERTICES = 5000
_CLEAR = 1e-9
# Rows that differ by a factor agree only up to the rounding of a division.
_SAME = 2e-15
_Other: TypeAlias = Callable[[System], Layout | None] | None


class _Means(NamedTuple):
    depth: int
    """The switches that are around a part."""
    other: _Other
    alone: bool


# Every factory asks about each block, some of them twice.
_known: WeakKeyDictionary[Block, tuple[tuple[Any, ...], Layout | None]] = WeakKeyDictionary()
_firm: WeakKeyDictionary[Block, tuple[FloatArray, Layout | None]] = WeakKeyDictionary()
# Thousands of scenarios may share a matrix. Once this many in a row have had no shape, the others
# are not examined, and get the general oracle too.
_ENOUGH_MISSES = 20
# Nor is a branch of a scenario tree with more entries, which would take longer than to solve it.
_HUGE = 100_000
_misses: WeakKeyDictionary[Matrix, tuple[FloatArray, int]] = WeakKeyDictionary()
_switches: WeakKeyDictionary[Matrix, tuple[FloatArray, int | None]] = WeakKeyDictionary()


def layout_of(problem: Problem, block: Block) -> Layout | None:
    """None unless the block is bounded, and kernels solve all of it."""
    if block.implicit or not block.variables.size:
        return None
    data = problem.lower, problem.upper, problem.integer
    seen, layout = _known.get(block, ((None,) * 3, None))
    if any(mine is not theirs for mine, theirs in zip(data, seen, strict=True)):
        layout = _examined(problem, block)
        _known[block] = data, layout
    return layout


def _examined(problem: Problem, block: Block) -> Layout | None:
    if problem.ties is not None and block.matrix.rows.size > _HUGE and block.oracle is None:
        return None
    kin = block.matrix
    if problem.ties is not None and problem.blocks[0].matrix.shape == kin.shape:
        # Scenarios whose entries are random still have one structure.
        kin = problem.blocks[0].matrix
    bounds, misses = _misses.get(kin, (None, 0))
    misses *= bounds is problem.lower
    if misses >= _ENOUGH_MISSES and block.oracle is None:
        return None
    layout = layout_with(System.of(problem, block))
    _misses[kin] = problem.lower, misses + 1 if layout is None else -len(problem.blocks)
    return layout


def layout_with(system: System, other: _Other = None, *, alone: bool = False) -> Layout | None:
    """`other` takes the parts that have no shape, or if it is to be `alone`, all of them."""
    with np.errstate(over="ignore", invalid="ignore"):
        simpler = system.simplified()
        return None if simpler is None else _whole(simpler, _Means(0, other, alone))


def overflows_of(problem: Problem, block: Block) -> BoolArray:
    """The slacks that a block pays for."""
    own, starts = block.variables, problem.matrix.starts
    is_slack = (block.matrix.lengths == 1) & (starts[own] == starts[own + 1])
    is_amount = ~problem.integer[own] | (problem.upper[own] > 1)
    return np.asarray(is_slack & is_amount & (problem.lower[own] == 0) & (problem.costs[own] > 0))


def firm_layout_of(problem: Problem, block: Block) -> Layout | None:
    """With no overflow. It guides a search, and says nothing of the block's minimum."""
    if block.implicit or np.count_nonzero(overflows := overflows_of(problem, block)) != 1:
        return layout_of(problem, block)
    if (known := _firm.get(block)) is None or known[0] is not problem.upper:
        system = System.of(problem, block)
        layout = layout_with(system._replace(upper=np.where(overflows, 0.0, system.upper)))
        _firm[block] = known = problem.upper, layout
    return known[1]


def switch_of(problem: Problem, block: Block) -> int | None:
    """The position of the block's switch, whatever it is around.

    It only guides the branching, so blocks with one matrix share the answer.
    """
    bounds, switch = _switches.get(block.matrix, (None, None))
    if bounds is not problem.lower:
        system = None if block.implicit else System.of(problem, block).simplified()
        found = system and _find_switch(system)
        _switches[block.matrix] = problem.lower, (switch := found[0] if found else None)
    return switch


def _find_switch(system: System) -> tuple[int, int, System] | None:
    """A 0/1 variable, the value at which it leaves a box of mostly zeros, and that box."""
    rows, columns, size = system.rows, system.columns, system.lower.size
    signs, reach = np.sign(system.values), np.bincount(columns, np.abs(system.values), size)
    # It stands in the most rows; of equals, against the others' sign, or with the largest entry.
    opposes = np.bincount(columns, signs * np.bincount(rows, signs)[rows] <= 0, size) > 0
    appeal = (4 * system.lengths + 2 * opposes + reach / (1 + reach.max())) * system.binary
    if appeal.size < 2 or not appeal[column := int(appeal.argmax())] > 0:
        return None
    if 2 * np.count_nonzero(_rows_of(system, column)[system.rows]) < appeal.size:
        return None
    for value in (0, 1):
        off = system.with_value(column, value)
        if off is not None and not off.height and np.isfinite(off.lower).all():
            zeros = (off.lower == 0) & (off.upper == 0)
            if 2 * (np.count_nonzero(zeros) + value) > zeros.size:
                return column, value, off
    return None


def _rows_of(system: System, column: int) -> BoolArray:
    rows = np.zeros(system.height, dtype=bool)
    rows[system.rows[system.columns == column]] = True
    return rows


def _whole(system: System, means: _Means) -> Layout | None:
    system, parts = system.bounded(), []
    free = (lengths := system.lengths) == 0
    # At a price that makes a variable unbounded, a kernel leaves the call to a solver.
    if not np.isfinite((system.lower if means.alone else system.upper - system.lower)[free]).all():
        return None
    for part in system.parts(lengths):
        if (layout := _connected(part, means)) is None:
            return None
        parts.append(layout)
    bounds = np.zeros((2, system.variables[-1] + 1))
    bounds[:, system.variables] = system.lower, system.upper
    return product(parts, system.variables[free], bounds[0], bounds[1])


def _connected(system: System, means: _Means) -> Layout | None:
    system, other = _as_one_row(system), means.other
    if other is not None and means.alone:
        return _as_switch(system, means) or other(system)
    if system.height == 1:
        # One of many that excludes all others is no switch worth the name.
        is_count = bool((system.values == system.values[0]).all())
        found = (None if is_count else _as_switch(system, means)) or as_single_row(system)
    else:
        found = _as_conflicts(system) or _as_switch(system, means) or as_stock_balance(system)
    return other(system) if found is None and other is not None else found


def _as_one_row(system: System) -> System:
    """Rows that differ only by a factor, such as a least and a most load, become a range."""
    if system.height < 2 or system.values.size != system.height * system.lower.size:
        return system
    table = np.zeros((system.height, system.lower.size))
    table[system.rows, system.columns] = system.values
    factors = table[:, :1] / table[0, 0]
    if (np.abs(table / factors - table[0]) > _SAME * np.abs(table[0])).any():
        return system
    sides = np.sort(np.c_[system.row_lower, system.row_upper] / factors)
    least, most = sides[:, :1].max(axis=0), sides[:, 1:].min(axis=0)
    if least > most:
        return system
    columns = np.arange(system.lower.size)
    return System(0 * columns, columns, table[0], least, most, *system[5:])


def _as_switch(system: System, means: _Means) -> Layout | None:
    if means.depth == _DEEPEST_SWITCH or (found := _find_switch(system)) is None:
        return None
    column, value, off = found
    on = system.with_value(column, 1 - value)
    if on is None or (inner := _whole(on, means._replace(depth=means.depth + 1))) is None:
        return None
    places = np.searchsorted(system.variables, inner.order)
    return Layout(
        "diagram" if inner.nodes else "switch",
        f"a switch around {inner.description}",
        inner.order,
        True,
        Switch,
        (off.lower[places], off.upper[places]),
        (inner,),
        np.append(system.variables[column], inner.switches),
        (system, column, on),
        inner.nodes,
    )


def gives_lp_bound(layout: Layout) -> bool:
    """Whether the rows are known to describe the convex hull of the points."""
    is_own = layout.is_integral and (not layout.switched or _scales_with(*layout.switched))
    return is_own and all(map(gives_lp_bound, layout.parts))


def _scales_with(system: System, switch: int, on: System) -> bool:
    """Whether half of the switch allows only half of everything, as strong formulations do."""
    if not _rows_of(system, switch).all():
        return False
    lower, upper = system.lower.copy(), np.full(system.upper.size, np.inf)
    lower[switch] = upper[switch] = on.lower[switch]
    loose = system._replace(lower=lower, upper=upper, integer=system.integer & False).simplified()
    return loose is not None and bool(
        (loose.bounded().upper <= on.bounded().upper * (1 + _CLEAR)).all()
    )


def _as_conflicts(system: System) -> Layout | None:
    if system.lower.size > _MOST_VERTICES or not system.binary.all():
        return None
    rows, height = system.rows, system.height
    rising = np.bincount(rows, system.values, height) > 0
    sizes = np.where(rising[rows], system.values, -system.values)
    least = np.where(rising, system.row_lower, -system.row_upper)
    most = np.where(rising, system.row_upper, -system.row_lower)
    # Each fits alone, and no two together.
    fitting = (sizes <= most[rows]) & (2 * sizes > most[rows] * (1 + _CLEAR))
    if not (fitting.all() and (least <= 0).all()):
        return None
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(height + 1))
    arguments = system.lower.size, starts, system.columns[order]
    return Layout("stable-set", "a stable set", system.variables, False, StableSet, arguments)
