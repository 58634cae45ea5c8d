"""GCG's .dec files, which list the rows of each block."""

import re

import numpy as np

from lagrelax import BoolArray, IndexArray, InputError, Problem, Source
from lagrelax_plugins.decomposition.dec_completion import row_labels
from lagrelax_plugins.decomposition.dec_sections import KEYWORD, OPEN, Sections

_UNWRITABLE = re.compile(rf"[\s\\]|^({KEYWORD.pattern}|)$")


def read_dec(source: Source, problem: Problem) -> BoolArray:
    """The rows that are in no block."""
    sections = Sections(source, problem)
    relaxed = row_labels(sections, problem.matrix) < 0
    if sections.is_incomplete and (unlisted := relaxed[sections.rows == OPEN]).size:
        source.warn(
            f"the file is incomplete; of the {unlisted.size:,} rows that it does not list, "
            f"{np.count_nonzero(~unlisted):,} are put in blocks"
            + " and the others are relaxed"
            * bool(unlisted.any())
        )
    return relaxed


def linked_blocks(source: Source, problem: Problem) -> IndexArray | None:
    """The rows show which variables link the blocks, whether or not LINKINGVARS names them."""
    try:
        labels = row_labels(Sections(source, problem), problem.matrix)
    except InputError:
        # Another plugin has read it.
        return None
    owners = labels[problem.matrix.rows]
    columns, owners = problem.matrix.entry_columns()[owners >= 0], owners[owners >= 0]
    return labels if ((np.diff(columns) == 0) & (np.diff(owners) != 0)).any() else None


def dec_text(problem: Problem) -> str:
    """Each independent part of a block is a block of the file."""
    sections: list[list[str]] = []
    for block in problem.blocks:
        parts, first = np.zeros(block.matrix.shape[0], np.int64), len(sections)
        if block.parts is not None:
            parts[block.matrix.rows] = block.parts[block.matrix.entry_columns()]
        labels, parts = np.unique_inverse(parts)
        sections += [[] for _ in labels]
        for name, part in zip(block.row_names, parts.tolist(), strict=True):
            sections[first + part].append(name)
    for names in (*sections, list(problem.row_names)):
        if (bad := next(filter(_UNWRITABLE.search, names), None)) is not None:
            raise InputError(f"a .dec file cannot hold the name of the row {bad!r}")
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(sections))]
    for number, own in enumerate(sections, start=1):
        lines += [f"BLOCK {number}", *own]
    lines += ["MASTERCONSS", *problem.row_names]
    linking = list(problem.variable_names.take(problem.linking_variables))
    if linking and not any(map(_UNWRITABLE.search, linking)):
        lines += ["LINKINGVARS", *linking]
    return "\n".join([*lines, ""])
