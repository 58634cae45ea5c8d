"""Finds the blocks of paths in a problem, and the rows that count the visits to their nodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrelax import Block, FloatArray, IndexArray, Problem
from lagrelax_plugins.paths.network import Network
from lagrelax_plugins.paths.oracle import PathOracle


class Visits(NamedTuple):
    block: Block
    network: Network
    least: FloatArray
    """How often the rows make the block's paths visit each node."""
    most: FloatArray

    @property
    def variables(self) -> IndexArray:
        """Of the network's arcs."""
        return self.block.variables


def path_blocks(problem: Problem) -> Iterator[tuple[int, PathOracle]]:
    """Those whose paths visit no node twice, with their positions."""
    for at, block in enumerate(problem.blocks):
        if isinstance(block.oracle, PathOracle) and block.oracle.counts_pairs:
            yield at, block.oracle


def visits_in(problem: Problem, position: int, network: Network) -> Visits:
    """A node's row holds all usable arcs into it with one coefficient, and nothing else."""
    block, matrix, size = problem.blocks[position], problem.matrix, len(network.nodes)
    heads = np.full(problem.costs.size, -1)
    heads[block.variables] = np.where(network.is_usable, network.heads, size)
    is_live = (nodes := heads[matrix.entry_columns()]) < size
    rows, nodes, values = matrix.rows[is_live], nodes[is_live], matrix.entry_values()[is_live]
    node_of, unit = np.full(matrix.shape[0], -1), np.ones(matrix.shape[0])
    node_of[rows], unit[rows] = nodes, values
    others = np.bincount(rows, (nodes != node_of[rows]) | (values != unit[rows]), unit.size)
    degrees = np.bincount(network.heads[network.is_usable], minlength=size)
    is_whole = np.bincount(rows, minlength=unit.size) == degrees[node_of]
    own = np.flatnonzero((node_of >= 0) & (others == 0) & is_whole)
    sides = np.sort(
        [problem.row_lower[own] / unit[own], problem.row_upper[own] / unit[own]], axis=0
    )
    least, most = np.zeros(size), np.full(size, np.inf)
    np.maximum.at(least, node_of[own], sides[0])
    np.minimum.at(most, node_of[own], sides[1])
    return Visits(block, network, least, most)
