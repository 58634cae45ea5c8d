"""Which rows are relaxed: by name patterns, by a block file, or by detection."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagrelax.components.registry import Registry
from lagrelax.errors import InputError
from lagrelax.problem.linking import split_by_labels
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import NEEDS_ROWS, block_count, components, flatten, split
from lagrelax.reading.detection import (
    ONLY_LINKING,
    candidate_splits,
    has_many_blocks,
    linking_rows,
)
from lagrelax.support.arrays import BoolArray, IndexArray
from lagrelax.support.source import Source

# Where a solver is waiting for the whole model, detection has this share of the time limit.
_SHARE_OF_TIME, _LEAST_SECONDS = 0.08, 0.4


class RowChoice(NamedTuple):
    whole: Problem
    """The problem with all its rows and no blocks."""
    relaxed: BoolArray | None
    """None where the method relaxes every row."""
    how: str = ""
    labels: IndexArray | None = None
    """The block of each row, where the blocks share variables."""

    def split(self) -> tuple[Problem, str]:
        """The problem in blocks, and a sentence on the choice."""
        if self.relaxed is None:
            return self.whole, "Every row is relaxed, those of the blocks too."
        if self.labels is not None:
            chosen = split_by_labels(self.whole, self.labels)
            count = chosen.linking_variables.size
            return chosen, (
                f"{count:,} linking variable{'s tie' if count != 1 else ' ties'} "
                f"{len(chosen.blocks):,} blocks, {self.how}. Each block has its own copies."
            )
        chosen = split(self.whole, self.relaxed)
        if not self.how:
            return chosen, "Every row is relaxed."
        rows, blocks = len(chosen.row_names), block_count(chosen)
        return chosen, (
            f"{rows:,} of {self.relaxed.size:,} rows are relaxed, {self.how}, "
            f"which leaves {blocks:,} block{'s' * (blocks != 1)}."
        )


def pick_rows(
    problem: Problem,
    registry: Registry,
    patterns: Sequence[str],
    block_file: str | os.PathLike[str] | None,
    wanted: str = "detected",
    *,
    earlier: object = None,
    earlier_blocks: object = None,
    earlier_count: object = None,
    is_opaque: bool = False,
    keeps_oracles: bool = True,
    time_limit: float | None = None,
) -> RowChoice | None:
    """None where the problem stays as it is.

    :param wanted: A driver's `rows`, or "paying" for a detected split only where it pays.
    :param earlier: The rows that an earlier run relaxed, to take in place of detection.
    :param earlier_blocks: The rows of its blocks, if those shared variables.
    :param earlier_count: How many blocks it had.
    :param is_opaque: Whether an oracle will know more than the rows.
    :param keeps_oracles: False if one oracle is to replace those of all blocks.
    """
    if patterns and block_file is not None:
        raise InputError("give either --relax or --blocks, not both")
    if wanted == "all":
        if is_opaque:
            raise InputError(NEEDS_ROWS)
        return RowChoice(flatten(problem), None) if problem.blocks else None
    is_open = problem.whole_model and not is_opaque
    if not (patterns or block_file is not None):
        if is_open and earlier == "all" and wanted == "detected":
            return RowChoice(problem, np.ones(len(problem.row_names), bool))
        if is_open and (labels := _known_labels(problem, earlier_blocks)) is not None:
            return RowChoice(problem, labels < 0, "as in the result to start from", labels)
        if is_open and (known := _known_rows(problem, earlier)) is not None:
            return _resumed(problem, registry, known, earlier_count)
        seconds = _seconds_within(time_limit) if wanted == "paying" else math.inf
        return (
            _detected(problem, registry, wanted, seconds) if is_open and wanted != "given" else None
        )
    if is_opaque and keeps_oracles:
        raise InputError(NEEDS_ROWS)
    whole = flatten(problem)
    if block_file is not None:
        relaxed = registry.relaxed_rows(source := Source.open(block_file), whole)
        labels = registry.linked_blocks(whole, source)
        agrees = labels is not None and np.array_equal(labels < 0, relaxed)
        return RowChoice(whole, relaxed, "as the file says", labels if agrees else None)
    relaxed = np.zeros(len(whole.row_names), bool)
    narrows = ONLY_LINKING in patterns and whole.row_names.find(ONLY_LINKING) is None
    for pattern in (each for each in patterns if not (narrows and each == ONLY_LINKING)):
        row = whole.row_names.find(pattern)
        relaxed[_matching(whole, registry, pattern) if row is None else row] = True
    if narrows:
        if not relaxed.any():
            raise InputError(f"--relax {ONLY_LINKING} narrows other patterns, so give one too")
        relaxed = linking_rows(whole, relaxed)
    return RowChoice(whole, relaxed, "as requested")


def _resumed(
    problem: Problem, registry: Registry, relaxed: BoolArray, earlier_count: object
) -> RowChoice:
    """The earlier split, unless new rows tie its blocks together and detection does better."""
    resumed = RowChoice(problem, relaxed, "as in the result to start from")
    count = _count_of(resumed)
    # Earlier releases recorded no count.
    if relaxed.all() or count >= (earlier_count if isinstance(earlier_count, int) else 2):
        return resumed
    fresh = _detected(problem, registry, "detected")
    return fresh if fresh is not None and _count_of(fresh) > count else resumed


def _count_of(choice: RowChoice) -> int:
    assert choice.relaxed is not None
    labels = choice.labels
    if labels is None:
        labels = components(choice.whole.matrix, ~choice.relaxed)[0]
    return int(labels.max(initial=-1)) + 1


def _seconds_within(time_limit: float | None) -> float:
    return math.inf if time_limit is None else max(_SHARE_OF_TIME * time_limit, _LEAST_SECONDS)


def _detected(
    problem: Problem, registry: Registry, wanted: str, seconds: float = math.inf
) -> RowChoice | None:
    # A split of a linear program is never useful.
    labels = registry.linked_blocks(problem, None) if problem.integer.any() else None
    if labels is not None and (wanted != "paying" or has_many_blocks(problem, labels.max() + 1)):
        return RowChoice(problem, labels < 0, "by detection", labels)
    splits = (
        candidate_splits(
            problem, registry, every=False, seconds=seconds, thorough=wanted != "paying"
        )
        if problem.integer.any()
        else []
    )
    if splits and (splits[0].pays if wanted == "paying" else splits[0].useful):
        return RowChoice(problem, splits[0].relaxed, f"by detection ({splits[0].flags})")
    return None if wanted == "paying" else RowChoice(problem, np.ones(len(problem.row_names), bool))


def other_splits(
    problem: Problem, registry: Registry, taken: RowChoice | None, time_limit: float | None
) -> Iterator[tuple[Problem, str]]:
    """The useful ones that may beat the LP, best first, each with its flags."""
    seconds = _seconds_within(time_limit)
    for each in (
        candidate_splits(problem, registry, seconds=seconds) if problem.integer.any() else ()
    ):
        is_taken = taken is not None and np.array_equal(each.relaxed, np.asarray(taken.relaxed))
        if each.useful and each.may_beat_lp and not is_taken:
            yield split(problem, each.relaxed), each.flags


def _known_rows(problem: Problem, names: object) -> BoolArray | None:
    """None unless `names` lists rows of this model."""
    if not isinstance(names, list | tuple):
        return None
    relaxed, unknown = problem.row_names.split(dict.fromkeys(map(str, names), 1.0))
    return None if unknown else relaxed > 0


def _known_labels(problem: Problem, blocks: object) -> IndexArray | None:
    """None unless `blocks` holds lists of this model's rows."""
    if not (isinstance(blocks, list | tuple) and all(isinstance(b, list | tuple) for b in blocks)):
        return None
    numbers = {str(name): at for at, own in enumerate(blocks, start=1) for name in own}
    labels, unknown = problem.row_names.split(numbers)
    return None if unknown else labels.astype(np.int64) - 1


def with_linked_blocks(problem: Problem, blocks: object) -> Problem:
    """The problem as a result recorded it, with the rows of each of these `blocks`."""
    if (labels := _known_labels(whole := flatten(problem), blocks)) is None:
        raise InputError("the result's blocks hold rows that are not here")
    return split_by_labels(whole, labels)


def choose_rows(
    problem: Problem,
    registry: Registry,
    patterns: Sequence[str],
    block_file: str | os.PathLike[str] | None,
    wanted: str = "detected",
) -> tuple[Problem, str | None]:
    """The problem with its rows chosen, and a sentence on the choice if one was made."""
    choice = pick_rows(problem, registry, patterns, block_file, wanted)
    return choice.split() if choice else (problem, None)


def with_rows(problem: Problem, names: Sequence[str] | None) -> Problem:
    """The problem as a result recorded it: `names` are relaxed, or every row for None."""
    whole = flatten(problem)
    if names is None:
        return whole
    relaxed, unknown = whole.row_names.split(dict.fromkeys(map(str, names), 1.0))
    if unknown:
        raise InputError(f"the result relaxes the row {next(iter(unknown))!r}, which is not here")
    return split(whole, relaxed > 0)


def _matching(problem: Problem, registry: Registry, pattern: str) -> BoolArray:
    if (rows := problem.row_names.matching(pattern)).any():
        return rows
    names = list(problem.row_names)
    for thorough in (False, True):
        if (known := registry.row_classes(problem, thorough=thorough).get(pattern)) is not None:
            return known
    raise InputError(
        f"--relax {pattern!r} matches no row; rows have names such as {', '.join(names[:3])}, "
        "and 'lagrelax inspect' lists patterns"
    )
