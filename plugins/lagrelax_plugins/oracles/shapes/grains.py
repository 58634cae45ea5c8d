"""Finds the step in which some minimiser has all its continuous values, as whole flows do."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagrelax import BoolArray, FloatArray, IndexArray
from lagrelax_kernels.columns import Columns
from lagrelax_kernels.row_systems import label_parts
from lagrelax_kernels.shapes import Stepped
from lagrelax_plugins.oracles.shapes.layout import Layout
from lagrelax_plugins.oracles.shapes.system import System
from lagrelax_plugins.oracles.shapes.whole_weights import common_step

# Entries that differ by a rounding are meant to be the same.
_SAME = 1e-15
_FEW_UNITS = 50
# A bound of 0 that a row implies is widened by less than this share of the other numbers.
_RESIDUE = 1e-11
_ROUNDINGS = 32 * float(np.finfo(np.float64).eps)


def stepped(
    system: System, wanted: BoolArray, inner_of: Callable[[System], Layout | None]
) -> Layout | None:
    """A shape in which the `wanted` continuous variables count steps, if that loses no minimum."""
    if (found := _grain_of(system, wanted)) is None:
        return None
    (grain, miss), upper, integer = found, system.upper, system.integer | wanted
    if system.height == 1 and np.isinf(upper[wanted]).all():
        upper = np.where(wanted, system.lower + _needed(system, wanted) + grain, upper)
    elif grain % 1 == 0 and (upper - system.lower)[wanted].max() <= _FEW_UNITS:
        # Only steps of 1 can follow any whole bound, such as the room that other blocks leave.
        grain = 1.0
    units = np.where(wanted, grain, 1.0)
    lower, upper = (np.where(wanted, np.rint(e / grain), e) for e in (system.lower, upper))
    values = system.values * units[system.columns]
    counted = system._replace(values=values, lower=lower, upper=upper, integer=integer)
    if not np.isfinite(upper - lower)[wanted].all() or (inner := inner_of(counted)) is None:
        return None
    # A step of 1 is exact. Any other is rounded in each product, and in each bound that is given.
    reach = np.maximum(upper, -lower)[wanted].max() * grain
    miss += _ROUNDINGS * units.size * reach * (grain != 1)
    drifts, sizes, row_units = miss * wanted, np.abs(system.values), np.zeros(system.height)
    row_units[system.rows[wanted[system.columns]]] = sizes[wanted[system.columns]]
    is_slack = ~integer[system.columns]
    drifts[system.columns[is_slack]] = (miss * row_units[system.rows] / sizes)[is_slack]
    ties = np.bincount(system.columns, is_slack & (row_units > 0)[system.rows], units.size)
    own = np.searchsorted(system.variables, inner.order)
    arguments = (units * wanted)[own], lower[own], upper[own], drifts[own], ties[own]
    return inner._replace(kernel=Stepped, arguments=arguments, parts=(inner,), switched=None)


def with_capped_slacks(
    system: System, inner_of: Callable[[System], Layout | None]
) -> Layout | None:
    """A shape in which integer slacks without a limit end where their rows need no more.

    None if there is no such slack, or no such shape.
    """
    rows, columns, values = system.rows, system.columns, system.values
    if not (is_endless := system.integer & np.isinf(system.upper) & (system.lengths == 1)).any():
        return None
    signs = np.where(system.row_upper < np.inf, 1.0, -1.0)
    sides = np.where(signs > 0, system.row_upper, -system.row_lower)
    values = values * signs[rows]
    terms = values * np.where(values > 0, system.upper[columns], system.lower[columns])
    # A step to spare covers the rounding.
    needs = np.floor((np.bincount(rows, terms, system.height) - sides)[rows] / -values) + 2
    is_one_sided = np.isinf(system.row_upper - system.row_lower)[rows]
    own = is_endless[columns] & is_one_sided & (values < 0) & np.isfinite(needs)
    if not own.any():
        return None
    upper, grains = system.upper.copy(), np.zeros(system.upper.size)
    upper[columns[own]] = system.lower[columns[own]] + np.maximum(needs[own], 1)
    grains[columns[own]] = 1.0
    if (inner := inner_of(system._replace(upper=upper))) is None:
        return None
    at = np.searchsorted(system.variables, inner.order)
    arguments = grains[at], system.lower[at], upper[at], np.zeros(at.size), np.zeros(at.size)
    return inner._replace(kernel=Stepped, arguments=arguments, parts=(inner,), switched=None)


def _needed(system: System, slack: BoolArray) -> Any:
    """The most by which the one row can need its slack to rise."""
    ends = system.values * [system.lower, np.where(slack, system.lower, system.upper)]
    misses = ends.max(axis=0).sum() - system.row_upper, system.row_lower - ends.min(axis=0).sum()
    return max(*misses[0], *misses[1], 0.0) / np.abs(system.values[slack])


def _grain_of(system: System, wanted: BoolArray) -> tuple[float, float] | None:
    """The step, and by how much a minimiser may miss its multiples. None if there is no such step.

    With the integer variables fixed, the continuous ones must form a network or be tied only by
    differences. Such a matrix is totally unimodular, so its vertices are whole where its data are.
    Any continuous variable that is not `wanted` must stand in one row.
    """
    rows, columns, height = system.rows, system.columns, system.height
    own, units = wanted[columns], np.full(height, np.nan)
    units[rows[own]] = np.abs(system.values[own])
    ratios = system.values / units[rows]
    is_tie = own & (np.bincount(rows[own], minlength=height)[rows] > 1)
    ties = rows[is_tie], columns[is_tie], ratios[is_tie] > 0
    if (np.abs(np.abs(ratios[own]) - 1) > _SAME).any():
        return None
    if not (_is_network(*ties) or _is_network(ties[1], ties[0], ties[2])):
        return None
    is_integer, bounds = system.integer[columns], np.array([system.lower, system.upper])
    is_slack, reach = ~own & ~is_integer, np.abs(bounds).max(axis=0)
    others: list[Any] = [system.row_lower / units, system.row_upper / units, bounds[:, wanted]]
    others.append(ratios[is_slack] * bounds[:, columns[is_slack]])
    numbers = np.concatenate([ratios[is_integer], *map(np.ravel, others)])
    weights = np.append(reach[columns[is_integer]], np.ones(numbers.size - is_integer.sum()))
    is_real = np.isfinite(numbers) & (numbers != 0)
    sizes = np.abs(numbers[is_real])
    if not sizes.size or (grain := common_step(sizes[sizes > _RESIDUE * sizes.max()])) is None:
        return None
    return grain, _misses(numbers[is_real], grain) @ weights[is_real]


def _misses(numbers: FloatArray, grain: float) -> Any:
    return np.abs(numbers - grain * np.rint(numbers / grain))


def _is_network(nodes: IndexArray, arcs: IndexArray, is_positive: BoolArray) -> bool:
    """Whether some nodes can be negated so that each arc has at most one entry of either sign."""
    if not arcs.size or np.bincount(arcs).max() > 2:
        return not arcs.size
    order = np.argsort(arcs, kind="stable")
    pairs = np.flatnonzero(np.diff(arcs[order]) == 0)
    first, second = order[pairs], order[pairs + 1]
    # Each node stands twice, as it is and negated. No arc may lead from the one to the other.
    ends = np.c_[2 * nodes[first], 2 * nodes[second] + (is_positive[first] == is_positive[second])]
    ends, count = np.sort(np.vstack([ends, ends ^ 1])), 2 * int(nodes.max()) + 2
    graph = Columns(count, 2 * np.arange(len(ends) + 1), ends.ravel().astype(np.int32), None)
    labels = label_parts(graph, np.ones(count, np.uint8))[0]
    return not ((labels[::2] == labels[1::2]) & (labels[::2] >= 0)).any()
