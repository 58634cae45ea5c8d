"""GCG's .dec files, which list the rows of each block."""

import re

import numpy as np

from lagrelax import BoolArray, IndexArray, InputError, Problem, Source

_COUNTS = ("PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER", "INCOMPLETE")
_ROW_SECTIONS = {"BLOCK": True, "BLOCKCONSS": True, "BLOCKCONS": True}
_ROW_SECTIONS |= {"MASTERCONSS": False, "MASTERCONS": False}
_VARIABLE_SECTIONS = re.compile(r"(BLOCK|MASTER|LINKING|STATIC)VARS?")
_UNWRITABLE = re.compile(
    rf"[\s\\]|^({'|'.join([*_COUNTS, *_ROW_SECTIONS, _VARIABLE_SECTIONS.pattern])}|)$"
)


def read_dec(source: Source, problem: Problem) -> BoolArray:
    """The rows that are in no block."""
    return _labels(source, problem) < 0


def linked_blocks(source: Source, problem: Problem) -> IndexArray | None:
    """The rows show which variables link the blocks, whether or not LINKINGVARS names them."""
    try:
        labels = _labels(source, problem)
    except InputError:
        # Another plugin has read it.
        return None
    owners = labels[problem.matrix.rows]
    columns, owners = problem.matrix.entry_columns()[owners >= 0], owners[owners >= 0]
    return labels if ((np.diff(columns) == 0) & (np.diff(owners) != 0)).any() else None


def _labels(source: Source, problem: Problem) -> IndexArray:
    words = [
        (word, number)
        for number, line in enumerate(source.data.decode().split("\n"), start=1)
        for word in line.partition("\\")[0].split()
    ][::-1]
    labels = np.full(len(problem.row_names), -1)
    listed: set[int] = set()
    counts: dict[str, int] = {}
    blocks: dict[int, int] = {}
    section, block = None, 0

    def whole_number(keyword: str, line: int) -> int:
        if not words or not words[-1][0].isdecimal() or len(words[-1][0]) > 9:
            raise source.error(f"{keyword} must be followed by a whole number", line=line)
        return int(words.pop()[0])

    while words:
        word, line = words.pop()
        row = problem.row_names.find(word) if section in _ROW_SECTIONS else None
        keyword = word.upper() if row is None or word.isupper() else ""
        if keyword in _COUNTS:
            counts[keyword], section = whole_number(keyword, line), None
        elif keyword in _ROW_SECTIONS or _VARIABLE_SECTIONS.fullmatch(keyword):
            section = keyword
            if keyword.startswith("BLOCK"):
                block = whole_number(keyword, line)
        elif section is None:
            raise source.error(f"expected NBLOCKS, BLOCK or MASTERCONSS, not {word!r}", line=line)
        elif section not in _ROW_SECTIONS:
            if problem.variable_names.find(word) is None:
                raise source.error(f"the model has no variable {word!r}", line=line)
        elif row is None:
            raise source.error(f"the model has no row {word!r}", line=line)
        elif row in listed:
            raise source.error(f"the row {word!r} is listed twice", line=line)
        else:
            listed.add(row)
            if _ROW_SECTIONS[section]:
                labels[row], blocks[block] = block, line
    if counts.get("NBLOCKS") != len(blocks):
        claim = f"NBLOCKS is {counts['NBLOCKS']}" if "NBLOCKS" in counts else "NBLOCKS is missing"
        cause = f"{claim}, and {len(blocks)} blocks have rows; is the file truncated?"
        raise source.error(cause, line=max(blocks.values(), default=1))
    return labels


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
