"""The part of a program's scenario tree that lies in each block."""

import numpy as np

from lagrelax import Block, IndexArray, Problem
from lagrelax_plugins.families.scenario_tree import ScenarioTree


def tree_of(problem: Problem) -> ScenarioTree | None:
    """None if it has none, or if its variables are no longer those of the tree."""
    tree, ties = problem.structure, problem.ties
    if isinstance(tree, ScenarioTree) and ties is not None and tree.nodes.size == len(ties.names):
        return tree
    return None


def nodes_of(
    tree: ScenarioTree | None, block: Block
) -> tuple[IndexArray | None, IndexArray | None]:
    """The node of each variable and each node's parent, counted within the block.

    The copies and the nodes that have no ancestor in the block are taken together, as node 0. If a
    row then joins two nodes of which neither is the other's ancestor, there is no tree.
    """
    if tree is None:
        return None, None
    is_own = block.variables < tree.nodes.size
    labels = tree.nodes[block.variables[is_own]]
    present = np.flatnonzero(np.bincount(labels))
    numbers, parents, lines = dict[int, int](), [0], [{0}]
    for node in present.tolist():
        above = node
        while above and above not in numbers:
            above = int(tree.parents[above])
        numbers[node] = len(parents) if above else 0
        if above:
            parents.append(numbers[above])
            lines.append(lines[numbers[above]] | {numbers[node]})
    if len(parents) == 1:
        return None, None
    table, nodes = np.zeros(tree.parents.size, np.int32), np.zeros(is_own.size, np.int32)
    table[present] = [*numbers.values()]
    nodes[is_own] = table[labels]
    of_entries = np.repeat(nodes, block.matrix.lengths)
    latest = _latest(block, of_entries)[block.matrix.rows]
    pairs = np.unique((latest.astype(np.int64) * len(parents) + of_entries)[latest != of_entries])
    if not all(each % len(parents) in lines[each // len(parents)] for each in pairs.tolist()):
        return None, None
    return nodes, np.array(parents)


def _latest(block: Block, of_entries: IndexArray) -> IndexArray:
    """The node of each row."""
    latest = np.zeros(block.matrix.shape[0], of_entries.dtype)
    np.maximum.at(latest, block.matrix.rows, of_entries)
    return latest


def tallest(block: Block, nodes: IndexArray | None, parents: IndexArray | None) -> int:
    """The most rows that one node has."""
    if nodes is None:
        return block.matrix.shape[0]
    return int(np.bincount(_latest(block, np.repeat(nodes, block.matrix.lengths))).max())
