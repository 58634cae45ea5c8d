"""Seeded problems for the benchmarks of scale."""

import numpy as np

from lagrelax import Block, Matrix, Problem


def covering(rows: int, columns: int, per_column: int = 10) -> Problem:
    """Each column covers one row in each of `per_column` bands."""
    random, band = np.random.default_rng(0), rows // per_column
    indices = random.integers(0, band, (columns, per_column), dtype=np.int32)
    indices += band * np.arange(per_column, dtype=np.int32)
    matrix = Matrix(rows, per_column * np.arange(columns + 1), indices.ravel())
    return Problem(random.integers(1, 101, columns), matrix, 1, upper=1, integer=True)


def projects(blocks: int = 50, items: int = 25, shared: int = 5) -> Problem:
    """Each block is a knapsack with three rows, and all draw on a few shared resources."""
    random = np.random.default_rng(0)
    weights = random.integers(1, 50, (blocks, 3, items))
    use = random.integers(0, 10, (shared, blocks * items))
    profits = weights.sum(axis=1).ravel() + random.integers(0, 50, blocks * items)
    parts = [
        Block(items * number + np.arange(items), matrix=own, row_upper=own.sum(axis=1) // 2)
        for number, own in enumerate(weights)
    ]
    return Problem(
        profits,
        use,
        row_upper=use.sum(axis=1) // 3,
        upper=1,
        integer=True,
        sense="max",
        blocks=parts,
    )


def power_system(zones: int, hours: int) -> Problem:
    """An LP that builds wind, gas, storage and a ring of lines, in a shuffled order.

    Each capacity is a long column, each flow is free, and no variable has an upper bound.
    """
    random, count = np.random.default_rng(0), zones * hours
    wind, gas, charge, level, flow = np.arange(5 * count).reshape(5, zones, hours)
    sizes = 5 * count + np.arange(4 * zones).reshape(4, zones, 1)
    day = np.sin(np.arange(hours) * np.pi / 12 + random.random((zones, 1)))
    breeze = np.abs(np.sin(np.cumsum(random.normal(0, 0.15, (zones, hours)), axis=1)))
    demand = (1000 + 300 * day + random.normal(0, 30, (zones, hours))).ravel()
    families = [
        [(1, wind), (1, gas), (-1, charge), (1, flow), (-1, np.roll(flow, 1, axis=0))],
        [(1, level), (-0.99, np.roll(level, 1, axis=1)), (-1, charge)],
        [(1, wind), (-breeze, sizes[0])],
        [(1, gas), (-1, sizes[1])],
        [(1, level), (-1, sizes[2])],
        [(1, flow), (-1, sizes[3])],
        [(-1, flow), (-1, sizes[3])],
    ]
    entries = [
        np.broadcast_arrays(number * count + wind, columns, values)
        for number, terms in enumerate(families)
        for values, columns in terms
    ]
    rows, columns, values = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
    costs = np.repeat([0.1, 60, 0, 0, 0], count)
    costs = np.append(costs, np.repeat([14.0, 9.0, 2.0, 2.0], zones) * hours)
    lower, upper = np.zeros(costs.size), np.append(demand, np.zeros(6 * count))
    lower[charge], lower[flow] = -np.inf, -np.inf
    least = np.where(np.arange(upper.size) < 2 * count, upper, -np.inf)
    down, across = random.permutation(upper.size), random.permutation(costs.size)
    places = np.argsort(down)[rows], np.argsort(across)[columns]
    matrix = Matrix.from_entries((upper.size, costs.size), *places, values)
    return Problem(costs[across], matrix, least[down], upper[down], lower=lower[across])
