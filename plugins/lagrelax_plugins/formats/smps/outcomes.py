"""The outcomes of independent factors. A scenario takes one outcome of each."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from lagrelax import Source
from lagrelax_plugins.formats.memory import require_memory

Place: TypeAlias = tuple[str, int, int]
"""One of entry, cost, constant, side, range, lower and upper, with its row and its column."""

# How far probabilities may miss 1 without a warning, and without an error.
_ROUNDING, _COARSE_ROUNDING = 1e-3, 0.025
# An item of a dictionary, with the spare room that it keeps.
_BYTES_PER_VALUE = 50


class Outcome(NamedTuple):
    name: str
    probability: float
    values: dict[Place, float]
    parent: int | None = None
    """The position of the earlier outcome whose values it keeps, unless it changes them."""
    stage: int = 1
    """From here on, it can be told from its parent, or from all others if it has none."""
    path: tuple[int, ...] = ()
    """A number for each stage. Outcomes that cannot yet be told apart there have the same."""


class Factor(NamedTuple):
    title: str
    line: int
    outcomes: list[Outcome]


def check_probabilities(source: Source, factors: Sequence[Factor]) -> None:
    """Refuse or warn of sums that miss 1. Small misses add up in the scenarios."""
    totals = [math.fsum(each.probability for each in factor.outcomes) for factor in factors]
    total, worst = max(zip(totals, factors, strict=True), key=lambda each: abs(each[0] - 1))
    remark = f"the probabilities of {worst.title} sum to {total:.6g}"
    if abs(total - 1) > _COARSE_ROUNDING:
        raise source.error(f"{remark}, not to 1", line=worst.line)
    if (overall := math.prod(totals)) != total:
        remark += f", and those of all scenarios to {overall:.6g}"
    if max(abs(total - 1), abs(overall - 1)) > _ROUNDING:
        source.warn(f"{remark}; they are used as they stand", line=worst.line)


def is_staggered(factor: Factor) -> bool:
    """Whether its outcomes branch in several stages."""
    return len({each.stage for each in factor.outcomes}) > 1


def trace(factor: Factor, stage_count: int) -> None:
    """Give each outcome its path."""
    outcomes = factor.outcomes
    for at, each in enumerate(outcomes):
        shared = (-1,) * stage_count if each.parent is None else outcomes[each.parent].path
        outcomes[at] = each._replace(path=shared[: each.stage] + (at,) * (stage_count - each.stage))


def inherit(source: Source, factor: Factor) -> None:
    """Give each outcome the values of its parent that it does not change."""
    outcomes, sizes = factor.outcomes, list[int]()
    if all(each.parent is None for each in outcomes):
        return
    most = len({place for each in outcomes for place in each.values})
    for each in outcomes:
        sizes.append(
            min(most, len(each.values) + (0 if each.parent is None else sizes[each.parent]))
        )
    what = f"the {sum(sizes):,} values of {factor.title}"
    require_memory(source, _BYTES_PER_VALUE * sum(sizes), what, "sample fewer scenarios")
    for at, each in enumerate(outcomes):
        if each.parent is not None:
            outcomes[at] = each._replace(values=outcomes[each.parent].values | each.values)
