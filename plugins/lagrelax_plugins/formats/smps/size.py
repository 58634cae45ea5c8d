"""Judges the size of a program before its scenarios are formed."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from lagrelax import Source
from lagrelax_plugins.formats.memory import require_memory
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.outcomes import Factor
from lagrelax_plugins.formats.smps.periods import Stages

_MOST_NUMBERS = 50_000_000
# Measured at the peak of reading, and rounded up.
_BYTES_PER_SCENARIO, _BYTES_PER_ROW, _BYTES_PER_DRAW = 3000, 17, 1000
_BYTES_PER_EARLY_COLUMN, _BYTES_PER_LATE_COLUMN = 18, 125
_BYTES_PER_ENTRY, _BYTES_PER_RANDOM_ENTRY, _BYTES_PER_COPIED_ENTRY = 16, 80, 40


def require_room(
    source: Source, core: Core, stages: Stages, factors: Sequence[Factor], most: int
) -> None:
    """Refuse more than `most` scenarios, or more data than the memory holds."""
    count, last = scenario_count(factors), len(stages.names) - 1
    if count > most:
        raise source.error(
            f"the outcomes make {shown(count)} scenarios, and the limit is {most:,}; draw a sample "
            "with -o sample=N, or raise -o most_scenarios"
        )
    nodes = [
        math.prod(len({outcome.path[stage] for outcome in each.outcomes}) for each in factors)
        for stage in range(last + 1)
    ]
    rows, columns = (int(np.take(nodes, each).sum()) for each in stages[:2])
    if rows + columns > _MOST_NUMBERS:
        raise source.error(
            f"the {shown(count)} scenarios have more than {_MOST_NUMBERS:,} rows and variables in "
            "all, which is the limit; draw a sample with -o sample=N"
        )
    size = (
        _BYTES_PER_SCENARIO * sum(nodes) + _BYTES_PER_ROW * rows + _BYTES_PER_LATE_COLUMN * columns
    )
    size += _BYTES_PER_EARLY_COLUMN * nodes[1] * int((stages.of_columns == 0).sum())
    matrices, changed = 1, 0
    for kinds, entries in map(_random_entries, factors):
        matrices, changed = matrices * kinds, changed + entries
    of_entries = stages.of_rows[core.problem.matrix.rows]
    matrix = _BYTES_PER_ENTRY * (np.count_nonzero(of_entries) + changed + stages.of_columns.size)
    size += matrices * (int(matrix) + _BYTES_PER_RANDOM_ENTRY * changed)
    # Only with two stages do the blocks share their matrices.
    size += _BYTES_PER_COPIED_ENTRY * int(np.take(nodes, of_entries).sum()) * (last > 1)
    require_memory(source, size, f"the {shown(count)} scenarios", "draw a sample with -o sample=N")


def require_room_to_draw(source: Source, count: int) -> None:
    require_memory(source, count * _BYTES_PER_DRAW, f"{shown(count)} draws", "draw fewer")


def scenario_count(factors: Sequence[Factor]) -> int:
    return math.prod(len(each.outcomes) for each in factors)


def shown(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 1e{round(math.log10(count))}"


def _random_entries(factor: Factor) -> tuple[int, int]:
    """In how many ways the outcomes change the matrix, and the most entries that one changes."""
    kinds, most = set[int](), 0
    for outcome in factor.outcomes:
        entries = {place: value for place, value in outcome.values.items() if place[0] == "entry"}
        # The values are hashed as bytes, since those of numbers collide: -1 has the hash of -2.
        kinds.add(hash((*entries, array("d", entries.values()).tobytes())))
        most = max(most, len(entries))
    return len(kinds), most
