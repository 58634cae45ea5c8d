"""Show a problem's sizes, its blocks, and which rows are worth relaxing."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lagrelax.cli.console import ExitStatus, say
from lagrelax.cli.inputs import add_input_arguments, add_row_arguments, split_options
from lagrelax.components.options import OptionValues
from lagrelax.components.registry import installed
from lagrelax.errors import InputError
from lagrelax.lagrangian.assembly import assemble
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Subproblem
from lagrelax.problem.problem import Problem
from lagrelax.problem.splitting import components, flatten
from lagrelax.reading.detection import Split, candidate_splits, may_beat_lp
from lagrelax.reading.format_choice import read
from lagrelax.reading.row_choice import choose_rows
from lagrelax.result.summary import describe_origin, describe_problem, line
from lagrelax.support.arrays import FloatArray
from lagrelax.support.files import require_writable, write_atomically

_MOST_LINES = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_row_arguments(parser)
    parser.add_argument("--write-blocks", metavar="FILE.dec", help="save the split for --blocks")


def run(arguments: argparse.Namespace) -> ExitStatus:
    target = None if arguments.write_blocks is None else Path(arguments.write_blocks)
    if target is not None:
        require_writable(target, [arguments.file, arguments.blocks, *arguments.plugin])
    problem = read(arguments.file, arguments.format, **split_options(arguments))
    assert problem.origin is not None
    if target is not None:
        require_writable(target, problem.origin.files)
    say("\n".join([describe_origin(problem.origin), describe_problem(problem), *_data(problem)]))
    splits = candidate_splits(problem, installed()) if problem.whole_model else []
    if problem.whole_model:
        say("\n".join(_splits(splits)))
    chosen, sentence = choose_rows(problem, installed(), arguments.relax, arguments.blocks)
    say("\n" + line("relaxed", sentence or f"{len(chosen.row_names):,} rows"))
    if (linking := chosen.linking_variables).size:
        names = list(chosen.variable_names.take(linking[:_MOST_LINES]))
        say(line("linking", ", ".join(names + ["..."] * (linking.size > len(names)))))
    elif splits and splits[0].useful and not (arguments.relax or arguments.blocks):
        say(line("why", _why(splits[0])))
    lagrangian = assemble(chosen, installed(), OptionValues({}), None, None)
    say(
        "\n".join(
            [*_blocks(lagrangian), *_copies(lagrangian), line("bound", _strength(lagrangian))]
        )
    )
    if target is not None:
        if not any(block.matrix.shape[0] for block in chosen.blocks):
            raise InputError(f"{target} was not written, as no block has rows; give --relax")
        write_atomically(target, installed().block_file(chosen, target.name).encode())
        say(line("saved", f"the split to {target}"))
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


def _splits(splits: list[Split]) -> Iterator[str]:
    yield "\n" + line("splits", "best first" if splits else "no class of rows leaves two blocks")
    for each in splits[:_MOST_LINES]:
        yield (
            f"  {each.flags}\n      {int(each.relaxed.sum()):,} rows relaxed, {each.block_count:,} "
            f"blocks of up to {each.largest_block:,} variables; {each.reasons}"
        )


def _why(split: Split) -> str:
    use = "auto uses it too" if split.pays else "auto expects more from a MIP solver on all rows"
    return f"its blocks rank best for their share of the rows, their oracles and their bound; {use}"


def _blocks(lagrangian: Lagrangian) -> Iterator[str]:
    kinds: dict[tuple[str, str], list[Subproblem]] = {}
    for each in lagrangian.subproblems:
        kinds.setdefault((each.oracle_name, str(getattr(each.oracle, "shape", ""))), []).append(
            each
        )
    for (oracle, shape), own in sorted(kinds.items(), key=lambda item: -len(item[1])):
        rows, variables = map(_span, zip(*(each.block.matrix.shape for each in own), strict=True))
        size = f"{rows} row{'s' * (rows != '1')}, {variables} variables"
        size = "implicit variables" if variables == "0" else size
        nodes = _span([getattr(each.oracle, "nodes", 0) for each in own])
        yield line(
            "no block" if rows == "0" and oracle == "box" else "blocks",
            f"{len(own):,} × ({size}): oracle {oracle}{shape and ', for '}{shape}"
            + f" of {nodes} nodes" * (nodes != "0"),
        )
        for obstacle in _obstacles(lagrangian.problem, own[0]):
            yield line("slower", obstacle)


def _span(counts: Sequence[int]) -> str:
    return " to ".join(f"{end:,}" for end in sorted({min(counts), max(counts)}))


def _obstacles(problem: Problem, given: Subproblem) -> Iterator[str]:
    """What the oracles that would have been chosen first say about a block."""
    for factory in installed().oracle_factories(OptionValues({})):
        if factory.name == given.oracle_name or given.block.oracle is not None:
            return
        if obstacle := factory.obstacle(problem, given.block):
            yield obstacle


def _copies(lagrangian: Lagrangian) -> Iterator[str]:
    blocks, sets = lagrangian.problem.blocks, lagrangian.copies
    for each in sets[:_MOST_LINES]:
        rows = [
            blocks[block].row_names[row]
            for block, row in zip(each.blocks, each.rows[:, 0], strict=True)
        ]
        listed = ", ".join(rows if len(rows) <= 4 else [*rows[:3], "..."])
        yield line("identical", f"{len(rows):,} blocks become one: those of the rows {listed}")
    if len(sets) > _MOST_LINES:
        yield line("identical", f"and {len(sets) - _MOST_LINES:,} more such sets")
    if sets:
        yield line("", "they match in costs, bounds, own rows and entries in each relaxed row")
    elif len(blocks) > 1:
        yield line("identical", "none: no two match in costs, bounds, own rows and relaxed entries")


def _strength(lagrangian: Lagrangian) -> str:
    problem = lagrangian.problem
    if not problem.is_explicit:
        return "depends on what the oracles know"
    weak = [getattr(each, "gives_lp_bound", False) is True for each in lagrangian.oracles]
    whole = flatten(problem)
    kept = np.arange(len(whole.row_names)) >= len(problem.row_names)
    kept[kept] = ~np.repeat(weak, [each.block.matrix.shape[0] for each in lagrangian.subproblems])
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
