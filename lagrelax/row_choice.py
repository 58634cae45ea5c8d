"""Which rows are relaxed: by name patterns, by a block file, or by detection."""

import fnmatch
import os
import re
from collections.abc import Sequence

import numpy as np

from lagrelax.arrays import BoolArray
from lagrelax.detection import candidate_splits
from lagrelax.errors import InputError
from lagrelax.problem import Problem
from lagrelax.registry import Registry
from lagrelax.source import Source
from lagrelax.splitting import block_count, flatten, split


def choose_rows(
    problem: Problem,
    registry: Registry,
    patterns: Sequence[str],
    block_file: str | os.PathLike[str] | None,
    wanted: str = "detected",
) -> tuple[Problem, str | None]:
    """The problem with its rows chosen, and a sentence on the choice if one was made."""
    if patterns and block_file is not None:
        raise InputError("give either --relax or --blocks, not both")
    if wanted == "all" and problem.blocks:
        return flatten(problem), "Every row is relaxed, those of the blocks too."
    detects = problem.whole_model and wanted == "detected"
    if wanted == "all" or not (patterns or block_file is not None or detects):
        return problem, None
    whole = flatten(problem)
    if block_file is not None:
        relaxed, how = registry.relaxed_rows(Source.open(block_file), whole), "as the file says"
    elif patterns:
        relaxed = np.logical_or.reduce([_matching(whole, registry, each) for each in patterns])
        how = "as requested"
    elif useful := [each for each in candidate_splits(whole, registry) if each.useful]:
        relaxed, how = useful[0].relaxed, f"by detection ({useful[0].flags})"
    else:
        return split(whole, np.ones(len(whole.row_names), bool)), "Every row is relaxed."
    chosen = split(whole, relaxed)
    rows, blocks = len(chosen.row_names), block_count(chosen)
    return chosen, (
        f"{rows:,} of {relaxed.size:,} rows are relaxed, {how}, "
        f"which leaves {blocks:,} block{'s' * (blocks != 1)}."
    )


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
    names = list(problem.row_names)
    # Brackets are far more often part of a name, as in x[1,2], than a set of characters.
    readings = (
        re.escape(pattern) + r"\Z",
        *map(fnmatch.translate, (pattern.replace("[", "[[]"), pattern)),
    )
    for reading in readings:
        match = re.compile(reading).match
        rows = np.fromiter((match(name) is not None for name in names), bool, len(names))
        if rows.any():
            return rows
    if (known := registry.row_classes(problem).get(pattern)) is not None:
        return known
    raise InputError(
        f"--relax {pattern!r} matches no row; rows have names such as {', '.join(names[:3])}, "
        "and 'lagrelax inspect' lists patterns"
    )
