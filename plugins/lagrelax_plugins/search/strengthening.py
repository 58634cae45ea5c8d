"""Rows that bring a block's LP nearer to the hull of its points, where its shape suggests them."""

import numpy as np

from lagrelax import FloatArray, IndexArray, Matrix, Problem, Run
from lagrelax_kernels.lot_sizes import LotSizes
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.recognition import layout_of
from lagrelax_plugins.search.fixing import whole_of

# More rows would make each LP slower than they are worth.
_PERIODS_AHEAD = 2


def strengthened(run: Run) -> Problem:
    """The whole model, with such rows after its own."""
    whole, columns, values = whole_of(run), [np.zeros((0, 3), np.int64)], [np.zeros((0, 3))]
    for block in run.problem.blocks:
        layout = layout_of(run.problem, block) if block.matrix.rows.size else None
        # Inside a switch, a shape's rows hold only on one side.
        for part in layout.parts if layout else ():
            if part.kernel is LotSizes:
                own, entries = _stock_rows(part)
                columns.append(block.variables[part.order][own])
                values.append(entries)
    if not (count := sum(map(len, columns))):
        return whole
    added = np.repeat(np.arange(count), 3), np.vstack(columns).ravel(), np.vstack(values).ravel()
    return whole.replace(
        matrix=whole.matrix.above(Matrix.from_entries((count, whole.costs.size), *added)),
        row_lower=np.append(whole.row_lower, np.full(count, -np.inf)),
        row_upper=np.append(whole.row_upper, np.zeros(count)),
        row_names=None,
    )


def _stock_rows(layout: Layout) -> tuple[IndexArray, FloatArray]:
    """What a source makes is used up by some later period, or is then still in stock.

    These are the (l, S) inequalities of Barany, Van Roy and Wolsey, for one source at a time.
    """
    demands, periods, setups, _, yields, _ = layout.arguments
    sources, ahead = (each.ravel() for each in np.indices((periods.size, _PERIODS_AHEAD)))
    last = periods[sources] + ahead
    usable = (setups[sources] >= 0) & (last < yields.size - periods.size)
    sources, last = sources[usable], last[usable]
    totals = np.concatenate([[0.0], np.cumsum(np.maximum(demands, 0.0))])
    used = (totals[last + 1] - totals[periods[sources]]) * (1 + 1e-12)
    stocks = periods.size + last
    own = np.column_stack([sources, setups[sources], stocks])
    return own, np.column_stack([yields[sources], -used, -yields[stocks]])
