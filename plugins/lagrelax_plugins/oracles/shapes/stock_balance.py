"""Equations that stocks link into a chain, fed by sources that may each need a set-up."""

from typing import NamedTuple

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray
from lagrelax_kernels.lot_sizes import LotSizes
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.system import System

_SAME = 1e-14


class _Setups(NamedTuple):
    """Both have an entry for each variable."""

    switches: IndexArray
    limits: FloatArray


class _Chain(NamedTuple):
    """The rows from one end, and factors that make what leaves one row enter the next."""

    rows: list[int]
    factors: list[float]
    stocks: list[int]
    outflows: list[float]


def as_stock_balance(system: System) -> Layout | None:
    widths = system.row_upper - system.row_lower
    is_balance = np.isfinite(widths) & (widths <= _SAME * np.abs(system.row_upper))
    inside = is_balance[system.rows]
    uses = np.bincount(system.columns[inside], minlength=system.lower.size)
    if is_balance.sum() < 2 or uses.max() > 2 or (system.lower < 0).any():
        return None
    if (setups := _setups_of(system, is_balance, uses)) is None:
        return None
    if (chain := _chain_of(system, inside & (uses[system.columns] == 2), is_balance)) is None:
        return None
    ends = inside & (uses[system.columns] == 1)
    # Read backwards with the other sign, a chain is one too. Its sources tell which is meant.
    for sign in (1, -1):
        if all(sign * each > 0 for each in chain.outflows):
            backwards = _Chain(
                chain.rows[::-1],
                [-sign * each for each in chain.factors[::-1]],
                chain.stocks[::-1],
                [sign * each for each in chain.outflows[::-1]],
            )
            forwards = chain._replace(
                factors=[sign * each for each in chain.factors],
                outflows=[sign * each for each in chain.outflows],
            )
            readings = (_layout(system, each, ends, setups) for each in (forwards, backwards))
            return next(filter(None, readings), None)
    return None


def _setups_of(system: System, is_balance: BoolArray, uses: IndexArray) -> _Setups | None:
    """Each other row must say that a source is at most a limit times a 0/1 variable of its own."""
    size, others = system.lower.size, np.flatnonzero(~is_balance)
    entries = np.flatnonzero(~is_balance[system.rows])
    if (np.bincount(system.rows[entries], minlength=system.height)[others] != 2).any():
        return None
    pairs = entries[np.lexsort((uses[system.columns[entries]], system.rows[entries]))]
    switches, sources = system.columns[pairs[::2]], system.columns[pairs[1::2]]
    factors = system.values[pairs[1::2]]
    limits = -system.values[pairs[::2]] / factors
    closed = np.where(factors > 0, system.row_upper[others], system.row_lower[others]) == 0
    one_sided = np.isinf(system.row_upper - system.row_lower)[others]
    is_private = system.binary[switches] & (system.lengths[switches] == 1)
    is_source = (uses[sources] == 1) & (system.lengths[sources] == 2)
    if not (closed & one_sided & is_private & is_source & (limits > 0)).all():
        return None
    setups = _Setups(np.full(size, -1), np.full(size, np.inf))
    setups.switches[sources], setups.limits[sources] = switches, limits
    return setups


def _chain_of(system: System, linking: BoolArray, is_balance: BoolArray) -> _Chain | None:
    rows, values = system.rows[linking].tolist(), system.values[linking].tolist()
    stocks = system.columns[linking].tolist()
    entries_of: dict[int, list[int]] = {row: [] for row in np.flatnonzero(is_balance).tolist()}
    for entry, row in enumerate(rows):
        entries_of[row].append(entry)
    if len(rows) != 2 * len(entries_of) - 2 or any(len(each) > 2 for each in entries_of.values()):
        return None
    chain = _Chain([min(entries_of, key=lambda row: len(entries_of[row]))], [1.0], [], [])
    while waiting := entries_of[chain.rows[-1]]:
        # A stock's two entries are neighbours.
        leaving, entering = waiting[0], waiting[0] ^ 1
        entries_of[rows[entering]].remove(entering)
        chain.outflows.append(-values[leaving] * chain.factors[-1])
        chain.stocks.append(stocks[leaving])
        chain.rows.append(rows[entering])
        chain.factors.append(chain.outflows[-1] / values[entering])
    return chain if len(chain.rows) == len(entries_of) else None


def _layout(system: System, chain: _Chain, ends: BoolArray, setups: _Setups) -> Layout | None:
    period_of, factors = np.zeros(system.height, np.int64), np.array(chain.factors)
    period_of[chain.rows] = np.arange(factors.size)
    entries = np.flatnonzero(ends)
    entries = entries[np.argsort(period_of[system.rows[entries]], kind="stable")]
    periods, columns = period_of[system.rows[entries]], system.columns[entries]
    yields = system.values[entries] * factors[periods]
    feeds, last_stock = yields > 0, columns[yields < 0]
    if not feeds.any() or last_stock.size > 1 or (periods[~feeds] != factors.size - 1).any():
        return None
    sources = columns[feeds]
    limits, switches = setups.limits[sources], setups.switches[sources]
    is_unbounded = last_stock.size and np.isinf(np.minimum(limits, system.upper[sources])).any()
    if is_unbounded or (setups.switches[last_stock] >= 0).any():
        return None
    order = np.concatenate([sources, chain.stocks, last_stock, switches[switches >= 0]])
    amounts = np.concatenate([yields[feeds], chain.outflows, -yields[~feeds]])
    demands = system.row_upper[chain.rows] * factors
    if not (np.isfinite(amounts.sum() + demands.sum()) and amounts.all()):
        return None
    places = np.where(switches >= 0, amounts.size + np.cumsum(switches >= 0) - 1, -1)
    return Layout(
        "lot-sizing",
        f"a stock balance over {factors.size:,} periods",
        system.variables[order],
        not system.integer.any(),
        LotSizes,
        (demands, periods[feeds], places, limits, amounts, system.integer[order]),
    )
