"""Classes of rows that may be the ones that tie a model together."""

import re
from collections import Counter

import numpy as np

from lagrelax import BoolArray, Problem
from lagrelax_plugins.decomposition.definitions import defining_rows

DEFINING = "kind:defining"
_STEM = re.compile(r"[^\d\[({,*?]*")
_MOST_STEMS = 40


def by_name(problem: Problem) -> dict[str, BoolArray]:
    """Rows whose names agree up to the first digit or bracket, keyed by a pattern for them."""
    names = list(problem.row_names)
    stems = [match[0] for match in map(_STEM.match, names) if match]
    counts = Counter(stems)
    numbers = {stem: number for number, stem in enumerate(counts)}
    labels = np.fromiter(map(numbers.__getitem__, stems), np.int64, len(stems))
    classes = {}
    for stem, count in counts.most_common(_MOST_STEMS):
        rows = labels == numbers[stem]
        ambiguous = any(other.startswith(stem) for other in counts if other != stem)
        key = f"stem:{stem}" if ambiguous else f"{stem}*"
        classes[names[int(rows.argmax())] if count == 1 else key] = rows
    return classes


def by_kind(problem: Problem) -> dict[str, BoolArray]:
    matrix = problem.matrix
    count = matrix.shape[0]
    lengths = np.bincount(matrix.rows, minlength=count)
    other, sums = np.repeat(problem.lower < 0, matrix.lengths), lengths > 1
    sums[matrix.rows[other if matrix.values is None else other | (matrix.values != 1)]] = False
    lower, upper = problem.row_lower, problem.row_upper
    return {
        "kind:partitioning": sums & (lower == upper),
        "kind:covering": sums & (lower > 0) & (upper == np.inf),
        "kind:packing": sums & (lower <= 0) & (upper < np.inf) & (lower != upper),
        DEFINING: defining_rows(problem),
        "kind:equality": lower == upper,
        "kind:dense": lengths > _widest_gap(lengths),
    }


def _widest_gap(lengths: np.ndarray) -> int:
    """The length below the largest jump, by ratio, between the lengths that occur."""
    present = np.flatnonzero(np.bincount(lengths, minlength=1))
    present = present[present > 1]
    if present.size < 2:
        return int(lengths.max(initial=0))
    return int(present[(present[1:] / present[:-1]).argmax()])
