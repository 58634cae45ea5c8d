"""Judges the size of a program before its scenarios are formed."""

import math
from array import array
from collections.abc import Sequence

from lagrelax import Source
from lagrelax_plugins.formats.memory import require_memory
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.outcomes import Factor
from lagrelax_plugins.formats.smps.periods import Stages

_MOST_NUMBERS = 50_000_000
# Measured at the peak of reading, and rounded up.
_BYTES_PER_SCENARIO, _BYTES_PER_ROW = 3000, 17
_BYTES_PER_EARLY_COLUMN, _BYTES_PER_LATE_COLUMN = 18, 125
_BYTES_PER_ENTRY, _BYTES_PER_RANDOM_ENTRY = 16, 80


def require_room(
    source: Source, core: Core, stages: Stages, factors: Sequence[Factor], most: int
) -> None:
    """Refuse more than `most` scenarios, or more data than the memory holds."""
    count = math.prod(len(each.outcomes) for each in factors)
    shown = f"{count:,}" if count < 10**15 else f"about 1e{round(math.log10(count))}"
    if count > most:
        raise source.error(
            f"the outcomes make {shown} scenarios, and the limit is {most:,}; sample fewer, or "
            "raise -o most_scenarios"
        )
    if count * (stages.late_columns.size + stages.late_rows.size) > _MOST_NUMBERS:
        raise source.error(
            f"the {shown} scenarios have more than {_MOST_NUMBERS:,} rows and variables in all, "
            "which is the limit; sample fewer"
        )
    vectors = (
        _BYTES_PER_SCENARIO
        + _BYTES_PER_ROW * int(stages.late_rows.sum())
        + _BYTES_PER_EARLY_COLUMN * int((~stages.late_columns).sum())
        + _BYTES_PER_LATE_COLUMN * int(stages.late_columns.sum())
    )
    matrices, changed = 1, 0
    for kinds, entries in map(_random_entries, factors):
        matrices, changed = matrices * kinds, changed + entries
    entries = int(stages.late_rows[core.problem.matrix.rows].sum()) + changed
    matrix = _BYTES_PER_ENTRY * (entries + stages.late_columns.size)
    size = count * vectors + matrices * (matrix + _BYTES_PER_RANDOM_ENTRY * changed)
    require_memory(source, size, f"the {shown} scenarios", "sample fewer")


def _random_entries(factor: Factor) -> tuple[int, int]:
    """In how many ways the outcomes change the matrix, and the most entries that one changes."""
    kinds, most = set[int](), 0
    for outcome in factor.outcomes:
        entries = {place: value for place, value in outcome.values.items() if place[0] == "entry"}
        # The values are hashed as bytes, since those of numbers collide: -1 has the hash of -2.
        kinds.add(hash((*entries, array("d", entries.values()).tobytes())))
        most = max(most, len(entries))
    return len(kinds), most
