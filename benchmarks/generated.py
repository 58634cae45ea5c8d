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


def depots(scenarios: int, sites: int = 5, clients: int = 20) -> Problem:
    """Sites open before it is known which clients will come, and each has room for a third."""
    random = np.random.default_rng(0)
    sizes, gains = random.integers(1, 25, (2, sites, clients))
    room = np.c_[
        -np.eye(sites) * (sizes.sum() // sites // 3), np.kron(np.eye(sites), np.ones(clients))
    ]
    room[:, sites:] *= sizes.ravel()
    matrix = Matrix.of(
        np.r_[room, np.c_[np.zeros((clients, sites)), np.tile(np.eye(clients), sites)]]
    )
    blocks = [
        Block(
            np.r_[:sites, sites + number * sizes.size + np.arange(sizes.size)],
            matrix=matrix,
            row_upper=np.r_[np.zeros(sites), random.integers(0, 2, clients)],
        )
        for number in range(scenarios)
    ]
    costs = np.r_[random.integers(20, 40, sites), np.tile(-gains.ravel() / scenarios, scenarios)]
    return Problem(costs, np.zeros((0, costs.size)), upper=1, integer=True, blocks=blocks)
