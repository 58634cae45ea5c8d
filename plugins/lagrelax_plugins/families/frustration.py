"""Cycles with an odd number of positive edges: on each, a cut must give up some weight."""

import numpy as np

from lagrelax import FloatArray, IndexArray
from lagrelax_kernels.frustrated_cycles import CyclePacker

# A packing has about as many entries as the graph has edges, and more if the weights differ.
_ENTRIES_PER_EDGE = 2
_MOST_PACKINGS = 64
_SEARCH_PER_EDGE = 400
_MOST_SEARCH = 25_000_000


def frustrated_cycles(
    count: int, pairs: IndexArray, weights: FloatArray, effort: int
) -> tuple[IndexArray, IndexArray]:
    """The pairs along each distinct cycle of several greedy packings, and the cycles' lengths.

    `effort` is the number of edges to pack in all, so a small graph gets more packings.
    """
    edges = max(1, int(np.count_nonzero(weights)))
    packer = CyclePacker(count, np.ascontiguousarray(pairs, np.int32), weights)
    rounds = min(max(1, effort // edges), _MOST_PACKINGS)
    room = _ENTRIES_PER_EDGE * max(effort, 2 * edges)
    work = min(_SEARCH_PER_EDGE * edges, _MOST_SEARCH)
    packings = []
    for _ in range(rounds):
        packings.append(packer.pack(room, work))
        room -= packings[-1].size
    listing = np.concatenate(packings)
    members, lengths = listing[listing >= 0], np.diff(np.flatnonzero(listing < 0), prepend=-1) - 1
    if not lengths.size:
        return members, lengths
    # Two cycles with one fingerprint would only lose a row.
    fingerprints = np.add.reduceat(_scrambled(members), np.cumsum(lengths) - lengths)
    is_first = np.zeros(lengths.size, dtype=bool)
    is_first[np.unique(fingerprints, return_index=True)[1]] = True
    return members[np.repeat(is_first, lengths)], lengths[is_first]


def _scrambled(numbers: IndexArray) -> IndexArray:
    bits = numbers.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(29)
    return bits.view(np.int64)
