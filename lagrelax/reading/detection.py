"""Judges the splits that the plugins propose, by the blocks and the oracles that they leave."""

import math
import shlex
import time
from dataclasses import dataclass

import numpy as np

from lagrelax.components.kinds import OracleFactory
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import Registry, those_that
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import blocks_of, components
from lagrelax.support.arrays import BoolArray, IndexArray

# Splits times nonzeros: this keeps detection well under a second.
_MOST_WORK = 3_000_000
_FEWEST_JUDGED = 3
_SAMPLED_BLOCKS = 4
_LARGEST_BLOCK_SHARE = 0.6
# What a block is worth if it gives only the LP's bound, and if it needs a general solver.
_WEAK = 0.25
_SLOW = 0.6
# Beyond this many entries, such a block is worth less still, down to this share of that.
_SMALL_BLOCK, _SLOWEST = 500, 0.45
_LEAST_EASE = 0.1
# Such a split is worth having only where few rows are relaxed.
_FEW_ROWS = 0.25
_MANY_BLOCKS = 5
_MANY_ENTRIES = 3000
_LEAST_KEPT, _LEAST_KEPT_IF_QUICK = 0.3, 0.2
# A split that cannot score this is not worth an oracle that is slow to build.
_WORTH_A_LOOK = 0.12

ONLY_LINKING = "only:linking"
"""Among patterns, it keeps the rows of the others that lie within one block from being relaxed."""


@dataclass(frozen=True, eq=False)
class Split:
    patterns: tuple[str, ...]
    relaxed: BoolArray
    block_count: int
    largest_block: int
    """In variables."""
    emptiness: float
    """The share of the matrix's area that lies outside the blocks and the relaxed rows."""
    may_beat_lp: bool
    useful: bool
    """Whether a method that solves the relaxation should take it."""
    pays: bool = False
    """Whether it is likely to beat a MIP solver on the whole model."""
    is_quick: bool = False
    """Whether the sampled blocks need no general solver."""
    kept_share: float = 0.0
    """Of the nonzeros, in the blocks' own rows."""
    score: float = 0.0

    @property
    def flags(self) -> str:
        return " ".join(f"--relax {shlex.quote(pattern)}" for pattern in self.patterns)

    @property
    def reasons(self) -> str:
        oracles = "quick oracles" if self.is_quick else "a general solver for some"
        strength = "may beat the LP bound" if self.may_beat_lp else "gives the LP bound"
        return f"they keep {self.kept_share:.0%} of the nonzeros; {oracles}; {strength}"


def candidate_splits(
    problem: Problem,
    registry: Registry,
    *,
    every: bool = True,
    seconds: float = math.inf,
    thorough: bool = True,
) -> list[Split]:
    """The distinct splits into two blocks or more, best first.

    :param every: False to leave out those that cannot be the best.
    :param seconds: After this long, no further split is judged.
    :param thorough: Whether the classes that are slow to find are tried if no other pays.
    """
    ends = time.perf_counter() + seconds
    classes = {name: rows for name, rows in registry.row_classes(problem).items() if rows.any()}
    lengths = np.bincount(problem.matrix.rows, minlength=problem.matrix.shape[0])
    # Rows that only define a variable are substituted, so they say nothing about a split.
    lengths[classes.get("kind:defining", slice(0))] = 0
    factories = registry.oracle_factories(OptionValues({}))

    def share_outside(relaxed: BoolArray) -> float:
        return float(lengths[~relaxed].sum() / max(1, lengths.sum()))

    def judged(patterns: tuple[str, ...], relaxed: BoolArray) -> list[Split]:
        split = _assess(problem, factories, patterns, relaxed, share_outside(relaxed), 0.0)
        return [split] if split else []

    splits, seen, best = [], set[bytes](), 0.0
    for patterns in registry.splits(problem, classes):
        relaxed = np.logical_or.reduce([classes[name] for name in patterns])
        kept_share = share_outside(relaxed)
        if relaxed.all() or relaxed.tobytes() in seen or not (every or kept_share > best):
            continue
        if len(seen) >= _FEWEST_JUDGED and len(seen) * problem.matrix.rows.size > _MOST_WORK:
            break
        if time.perf_counter() > ends:
            break
        seen.add(relaxed.tobytes())
        if split := _assess(problem, factories, patterns, relaxed, kept_share, best * (not every)):
            splits.append(split)
            best = max(best, split.score * split.useful)
    has_one = any(e.pays or (e.useful and e.kept_share > _LEAST_KEPT) for e in splits)
    if thorough and problem.integer.any() and not has_one:
        for name, rows in registry.row_classes(problem, thorough=True).items():
            if name not in classes and rows.any() and not rows.all() and rows.tobytes() not in seen:
                splits += judged((name,), rows)
    # A block's own rows may look just like those that tie the blocks, and so share their class.
    if splits and (first := min(splits, key=_rank)).useful:
        rows = linking_rows(problem, first.relaxed)
        if rows.any() and rows.tobytes() not in seen | {first.relaxed.tobytes()}:
            splits += judged((*first.patterns, ONLY_LINKING), rows)
    return sorted(splits, key=_rank)


def linking_rows(problem: Problem, relaxed: BoolArray) -> BoolArray:
    """These rows, less those whose variables all belong to one block of the other rows."""
    matrix = problem.matrix
    is_relaxed = relaxed[matrix.rows]
    rows = matrix.rows[is_relaxed]
    blocks = np.repeat(components(matrix, ~relaxed)[1], matrix.lengths)[is_relaxed]
    one_of_each, is_linking = np.full(relaxed.size, -1), relaxed.copy()
    one_of_each[rows] = blocks
    is_linking[one_of_each >= 0] = False
    is_linking[rows[blocks != one_of_each[rows]]] = True
    return is_linking


def _rank(split: Split) -> tuple[bool, float]:
    return not split.useful, -split.score


def has_many_blocks(problem: Problem, count: int) -> bool:
    """Otherwise a MIP solver is done before blocks that need a solver have paid."""
    return count >= _MANY_BLOCKS and problem.matrix.rows.size >= _MANY_ENTRIES


def _assess(
    problem: Problem,
    factories: list[OracleFactory],
    patterns: tuple[str, ...],
    relaxed: BoolArray,
    kept_share: float,
    to_beat: float,
) -> Split | None:
    row_labels, column_labels = components(problem.matrix, ~relaxed)
    heights = np.bincount(row_labels + 1)[1:]
    widths = np.bincount(column_labels + 1, minlength=heights.size + 1)[1:]
    if heights.size < 2:
        return None
    rows, columns = problem.matrix.shape
    area = int(relaxed.sum()) * columns + int(heights @ widths)
    largest, row_share = int(widths.max()), float(relaxed.mean())
    # With a multiplier for each variable, the blocks have little left to decide.
    ease = max(1 - int(relaxed.sum()) / columns, _LEAST_EASE)
    covered, most = (
        float(widths.sum() / columns),
        kept_share * ease * (1 - (largest / columns) ** 2),
    )
    if most * max(covered, _WEAK) < to_beat:
        return None
    if largest > _LARGEST_BLOCK_SHARE * columns or most < _WORTH_A_LOOK:
        factories = [each for each in factories if not each.is_slow_to_build]
    quick, strong = _sample(problem, factories, row_labels, column_labels, widths)
    entries_each = kept_share * problem.matrix.rows.size * largest / widths.sum()
    slow = _SLOW * min(max(math.sqrt(_SMALL_BLOCK / entries_each), _SLOWEST), 1.0)
    worth = np.where(strong, max(covered, _WEAK), _WEAK) * np.where(quick, 1.0, slow)
    may_beat, is_quick, entries = bool(strong.any()), bool(quick.all()), problem.matrix.rows.size
    is_cheaper = is_quick and row_share <= _FEW_ROWS and bool(problem.integer.any())
    useful = (may_beat or is_cheaper) and largest <= _LARGEST_BLOCK_SHARE * columns
    if strong.mean() <= 0.5:
        pays = is_cheaper and kept_share > 0.55 and entries >= _MANY_ENTRIES
    else:
        # Blocks that look alike are what a MIP solver suffers from most.
        totals = np.bincount(column_labels + 1, problem.costs)[1:]
        are_alike = not np.ptp(widths) and np.allclose(totals, totals[0], rtol=1e-9, atol=0)
        is_large = heights.size >= _MANY_BLOCKS and (entries >= _MANY_ENTRIES or are_alike)
        least = _LEAST_KEPT_IF_QUICK if is_quick else _LEAST_KEPT
        pays = kept_share >= least and ease >= 0.5 and (is_quick or is_large)
    return Split(
        patterns,
        relaxed,
        heights.size,
        largest,
        1 - area / (rows * columns),
        may_beat,
        useful,
        bool(useful and pays and covered > 0.5),
        is_quick,
        kept_share,
        most * float(worth.mean()),
    )


def _sample(
    problem: Problem,
    factories: list[OracleFactory],
    row_labels: IndexArray,
    column_labels: IndexArray,
    widths: IndexArray,
) -> tuple[BoolArray, BoolArray]:
    """Whether the blocks of a few evenly spread variables are quick, and may beat the LP."""
    by_width = np.argsort(-widths, kind="stable")
    marks = (np.arange(_SAMPLED_BLOCKS) + 0.01) / _SAMPLED_BLOCKS * widths.sum()
    chosen, draws = np.unique_inverse(by_width[np.searchsorted(np.cumsum(widths[by_width]), marks)])
    numbers = np.full(widths.size + 1, -1)
    numbers[chosen] = np.arange(chosen.size)
    quick, strong, was_quick = [], [], None
    for block in blocks_of(problem, numbers[row_labels], numbers[column_labels], column_labels):
        # One block that needs a dear look, or a solver, speaks for the others that do.
        asked = [each for each in factories if was_quick is None or not each.is_slow_to_build]
        fitting = those_that(asked, lambda each: each.fits(problem, block))  # noqa: B023
        oracle = factory.build(problem, block) if (factory := next(fitting, None)) else None
        is_quick = oracle is not None and not getattr(oracle, "uses_tolerances", False)
        if was_quick is None and (not is_quick or (factory and factory.is_slow_to_build)):
            was_quick = is_quick
        quick.append(is_quick or bool(was_quick))
        if (is_weak := getattr(oracle, "gives_lp_bound", None)) is None:
            own, (height, width) = block.variables, block.matrix.shape
            alone = Problem(
                *(0.0, block.matrix, block.row_lower, block.row_upper),
                lower=problem.lower[own],
                upper=problem.upper[own],
                integer=problem.integer[own],
            )
            is_weak = not may_beat_lp(alone, np.zeros(height, int), np.zeros(width, int))
        strong.append(not is_weak)
    return np.array(quick)[draws], np.array(strong)[draws]


def may_beat_lp(problem: Problem, row_labels: IndexArray, column_labels: IndexArray) -> bool:
    """False if every block is continuous or plainly has whole vertices: then L is the LP bound."""
    matrix, count = problem.matrix, int(row_labels.max(initial=-1)) + 1
    inside = row_labels[matrix.rows] >= 0
    rows, columns = matrix.rows[inside], matrix.entry_columns()[inside]
    values, owners = matrix.entry_values()[inside], row_labels[rows]

    def any_entry(condition: BoolArray) -> BoolArray:
        return np.bincount(owners, condition, count) > 0

    def is_network(index: IndexArray) -> BoolArray:
        """At most one +1 and one −1 for each index, which makes a matrix totally unimodular."""
        crowded = [np.bincount(index, values == sign)[index] > 1 for sign in (1, -1)]
        return ~any_entry(crowded[0] | crowded[1])

    fractional = np.zeros(rows.size, dtype=bool)
    for sides, index in (
        (problem.row_lower, rows),
        (problem.row_upper, rows),
        (problem.lower, columns),
        (problem.upper, columns),
    ):
        fractional |= (sides != np.rint(sides))[index]
    whole = ~any_entry(fractional | (np.abs(values) != 1)) & (
        is_network(rows) | is_network(columns)
    )
    return bool((any_entry(problem.integer[columns]) & ~whole).any())
