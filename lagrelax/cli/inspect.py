"""Show a problem's sizes, its blocks, and which rows are worth relaxing."""

import argparse
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lagrelax.cli.console import ExitStatus, say
from lagrelax.cli.inputs import add_input_arguments, add_row_arguments, split_options
from lagrelax.cli.summary import describe_origin, describe_problem, line
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.lagrangian.assembly import assemble
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import components, flatten
from lagrelax.reading.detection import candidate_splits, may_beat_lp
from lagrelax.reading.format_choice import read
from lagrelax.reading.row_choice import choose_rows
from lagrelax.support.arrays import FloatArray

_MOST_LINES = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_row_arguments(parser)


def run(arguments: argparse.Namespace) -> ExitStatus:
    problem = read(arguments.file, arguments.format, **split_options(arguments))
    assert problem.origin is not None
    say("\n".join([describe_origin(problem.origin), describe_problem(problem), *_data(problem)]))
    if problem.whole_model:
        say("\n".join(_splits(problem)))
    chosen, sentence = choose_rows(problem, installed(), arguments.relax, arguments.blocks)
    say("\n" + line("relaxed", sentence or f"{len(chosen.row_names):,} rows"))
    say("\n".join([*_blocks(chosen), line("bound", _strength(chosen))]))
    return ExitStatus.OK


def _data(problem: Problem) -> Iterator[str]:
    below, above = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    equal = problem.row_lower == problem.row_upper
    rows = {"=": equal, "≥": below & ~above, "≤": above & ~below, "ranged": below & above & ~equal}
    yield line("rows", _counts(rows | {"free": ~below & ~above}))
    binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    kinds = {"binary": binary, "general integer": problem.integer & ~binary}
    open_ended = np.isinf(problem.lower) | np.isinf(problem.upper)
    kinds |= {"continuous": ~problem.integer, "of all these lack a finite bound": open_ended}
    yield line("variables", _counts(kinds))
    yield line("costs", _range(problem.costs))
    yield line("entries", _range(problem.matrix.entry_values()))
    yield line("sides", _range(problem.row_lower, problem.row_upper))
    yield line("bounds", _range(problem.lower, problem.upper))


def _splits(problem: Problem) -> Iterator[str]:
    splits = candidate_splits(problem, installed())
    yield "\n" + line("splits", "best first" if splits else "no class of rows leaves two blocks")
    for each in splits[:_MOST_LINES]:
        strength = "may beat the LP bound" if each.may_beat_lp else "gives the LP bound"
        yield (
            f"  {each.flags}\n      {int(each.relaxed.sum()):,} rows relaxed, {each.block_count:,} "
            f"blocks of up to {each.largest_block:,} variables; {strength}"
        )


def _blocks(problem: Problem) -> Iterator[str]:
    subproblems = assemble(problem, installed(), OptionValues({}), None, None).subproblems
    shapes = Counter((each.oracle_name, each.block.matrix.shape) for each in subproblems)
    for (oracle, (rows, variables)), count in shapes.most_common():
        size = f"{rows:,} rows, {variables:,} variables" if variables else "implicit variables"
        yield line("blocks", f"{count:,} × ({size}): oracle {oracle}")


def _strength(problem: Problem) -> str:
    if not problem.is_explicit:
        return "depends on what the oracles know"
    whole = flatten(problem)
    kept = np.arange(len(whole.row_names)) >= len(problem.row_names)
    if kept.any() and may_beat_lp(whole, *components(whole.matrix, kept)):
        return "may beat the LP's, since integrality counts inside a block"
    return "cannot beat the LP's, since integrality adds nothing inside any block"


def _counts(masks: dict[str, np.ndarray]) -> str:
    return ", ".join(f"{int(m.sum()):,} {name}" for name, m in masks.items() if m.any()) or "none"


def _range(*vectors: FloatArray) -> str:
    sizes = np.abs(np.concatenate(vectors))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return (
        f"magnitudes from {sizes.min():.3g} to {sizes.max():.3g}" if sizes.size else "no nonzeros"
    )
