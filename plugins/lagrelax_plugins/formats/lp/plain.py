"""Reads an LP file in a kernel, where it is written so plainly that every dialect agrees.

Anything else, and so every faulty file, is left to the parser, which has the messages.
"""

import re

from lagrelax import InputError, Matrix, Problem, Source
from lagrelax_kernels.lp_sections import LpScanner
from lagrelax_plugins.formats.lp.tokens import SECTIONS
from lagrelax_plugins.formats.model_draft import ModelDraft, Variables, unused_name

# Every word that a keyword can start with, and those that stand for a bound.
RESERVED = frozenset(
    b"""min minimize minimise minimum max maximize maximise maximum subject such s.t s.t. st st.
    lazy user model delayed bound bounds gen general generals int integer integers bin binary
    binaries semi semis semi-continuous semi-integer semi-integers s.c. s.i. partial p.i. sos sos1
    sos2 scenario end g.c. pwl pwlobj gencons genconstr genconstrs genconstraint genconstraints
    generalcons generalconstr generalconstrs generalconstraint generalconstraints inf infinity
    free""".split()
)
_READ = ("min", "max", "rows", "bounds", "general", "binary", "semi", "end")
_HEADER = re.compile(
    rb"(?<![^\n])(?:%b)[ \t]*(?:\n|\Z)"
    % b"|".join(b"(?P<%b>%b)" % (kind.encode(), SECTIONS[kind]) for kind in _READ),
    re.IGNORECASE,
)


def read_plain(source: Source) -> Problem | None:
    data = source.data
    scanner, draft = LpScanner(data, RESERVED), ModelDraft()
    header = _HEADER.match(data, scanner.next_word(0))
    if header is None or header.lastgroup not in ("min", "max"):
        return None
    draft.maximize, end = header.lastgroup == "max", scanner.objective(_line_end(header))
    has_rows = False
    while end >= 0 and (header := _HEADER.match(data, end)):
        kind, start = header.lastgroup, _line_end(header)
        if (kind == "rows") == has_rows or kind in ("min", "max"):
            return None
        has_rows = True
        if kind == "end":
            return (
                _problem(scanner, draft, source) if scanner.next_word(start) == len(data) else None
            )
        if kind == "rows":
            end = scanner.constraints(start)
        elif kind == "bounds":
            end = scanner.bounds(start)
        elif kind == "semi":
            # Some writers open this section even when it is empty.
            end = scanner.next_word(start)
        else:
            end = scanner.integers(start, kind == "binary")
    return None


def _line_end(header: re.Match[bytes]) -> int:
    return header.end(header.lastgroup or 0)


def _problem(scanner: LpScanner, draft: ModelDraft, source: Source) -> Problem | None:
    labels, sides = scanner.row_table()
    if not all(labels):
        used = set(labels)
        labels = [label or unused_name(f"r{row}", used) for row, label in enumerate(labels, 1)]
    draft.constant, draft.row_names = scanner.constant, labels
    names, (costs, lower, upper), (integer, binary) = scanner.variable_table()
    variables = Variables(names, costs, lower, upper, integer, binary)
    matrix = Matrix(len(labels), *scanner.compressed_columns())
    try:
        problem = draft.problem_of(variables, sides[0], sides[1], matrix)
    except InputError:  # As for a repeated label, which the parser renames.
        return None
    draft.remarks.warn(source)
    return problem
