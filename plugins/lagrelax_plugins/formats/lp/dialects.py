"""Chooses how the words of an LP file are split.

CPLEX reads ``2door`` and ``a-b`` as a product and a difference. Gurobi, SCIP, HiGHS, Pyomo and PuLP
put spaces between all terms, and write such names as they are.
"""

import re
from collections.abc import Iterator

from lagrelax import InputError, Source
from lagrelax_plugins.formats.lp.parser import Parser
from lagrelax_plugins.formats.lp.tokens import split_word
from lagrelax_plugins.formats.model_draft import ModelDraft

_HEAD = 1 << 14
_GUROBI = re.compile(rb"^[ \t]*\\[ \t]*LP\s+format\W+for\s+model\s+browsing", re.I | re.M)
_OTHER_SPACED = re.compile(
    rb"^\\[* \t]*(?:SCIP STATISTICS|File written by HiGHS|Source Pyomo model)", re.I | re.M
)
_PULP = re.compile(rb"\\\* \S* \*\\\nM(?:in|ax)imize\n\S+: ")
_SPACED_COEFFICIENT = re.compile(rb" \d[\d.]* \w")
_GLPK_CONSTANT = re.compile(rb"\\\* constant term = (\S+) \*\\")
_LP_SOLVE = re.compile(rb"^[ \t]*(?:/[*/]|[^\\\n]*;[ \t]*(?://[^\n]*)?$)", re.M)
_TIGHT_MINUS = re.compile(rb"-(?<=\w-)\w")
_TIGHT_PLUS = re.compile(rb"\+(?<=\w\+)[A-Za-z]")
_SPACED_SIGN = re.compile(rb" [+-] ")
_HYPHENATED = re.compile(rb"\\[^\n]*|\s([A-Za-z]\w*+-[\w-]++)(?![ \t]*:)")
_PERHAPS_ODD = re.compile(rb"^[\d.,]|[-+*^<>=\\]")


def read_model(source: Source) -> ModelDraft:
    if not source.data.isascii():
        # Text that was pasted from a page holds no-break spaces, which would join a name.
        source = Source(source.path, source.data.replace("\N{NO-BREAK SPACE}".encode(), b" "))
    if _GUROBI.search(source.data, 0, _HEAD):
        return _as_gurobi_wrote_it(source)
    # These writers mean CPLEX's format, so a sum that somebody added by hand is a sum.
    draft = _spaced(source) if _has_spaced_writer(source.data) else None
    if draft and not any(_sums_of_variables(draft)):
        for name in _odd_names(draft):
            draft.remarks.add("{} is read as one name, though CPLEX would split it", name)
        return draft
    draft = _as_cplex_reads_it(source)
    if word := _perhaps_hyphenated(source.data, draft):
        remark = "{} is read as a difference, as in CPLEX; a name cannot hold a hyphen"
        draft.remarks.add(remark, word[1], offset=word.start(1))
    if constant := _GLPK_CONSTANT.search(source.data):
        remark = "the objective's constant {} stands in a comment, so it is left out"
        draft.remarks.add(remark, constant[1], offset=constant.start())
    return draft


def has_constant_in_comment(source: Source) -> bool:
    return bool(_GLPK_CONSTANT.search(source.data))


def _has_spaced_writer(data: bytes) -> bool:
    # PuLP does not sign its files, and a person could begin one as it does.
    like_pulp = _PULP.match(data) and _SPACED_COEFFICIENT.search(data)
    return bool(like_pulp or _OTHER_SPACED.search(data, 0, _HEAD))


def _as_gurobi_wrote_it(source: Source) -> ModelDraft:
    parser = Parser(source, spaced=True, by_gurobi=True)
    try:
        draft = parser.model()
    except InputError:
        # A row such as x+y<=3 was added by hand. It is safe to split if no other name would be.
        odd = list(_odd_names(parser.draft))
        if odd and all(re.search(rb"[<>=]", name) for name in odd):
            return _as_cplex_reads_it(source)
        raise
    for name in _sums_of_variables(draft):
        draft.remarks.add("{} is one name, as in Gurobi; write spaces if it is a sum", name)
    return draft


def _as_cplex_reads_it(source: Source) -> ModelDraft:
    parser = Parser(source)
    try:
        return parser.model()
    except InputError:
        word, offset = parser.last_word()
        line_end = source.data.find(b"\n", offset) % (len(source.data) + 1)
        if sign := _LP_SOLVE.search(source.data, 0, line_end):
            raise source.error(
                "this is lp_solve's dialect, with semicolons; lagrelax reads CPLEX's LP format, "
                "or MPS, which lp_solve writes with -wfmps",
                line=source.line_at(sign.start()),
            ) from None
        # Only names stand in the declarations, so a word there shows how the sums are meant.
        in_sums = re.compile(rb"[\s+-]%b\s" % re.escape(word)).search(source.data, 0, offset)
        if parser.in_declarations and in_sums and (draft := _spaced(source)):
            remark = "{} is declared as one name, so only white space ends the names of this file"
            draft.remarks.add(remark, word, offset=offset)
            return draft
        raise


def _perhaps_hyphenated(data: bytes, draft: ModelDraft) -> re.Match[bytes] | None:
    """A word such as buy-oats, in a file that otherwise puts spaces around its signs."""
    if not _TIGHT_MINUS.search(data) or _TIGHT_PLUS.search(data) or not _SPACED_SIGN.search(data):
        return None
    for word in _HYPHENATED.finditer(data):
        if word[1] and word[1].partition(b"-")[0] in draft.columns:
            return word
    return None


def _spaced(source: Source) -> ModelDraft | None:
    try:
        return Parser(source, spaced=True).model()
    except InputError:
        return None


def _odd_names(draft: ModelDraft) -> Iterator[bytes]:
    return (name for name in filter(_PERHAPS_ODD.search, draft.columns) if split_word(name)[1:])


def _sums_of_variables(draft: ModelDraft) -> Iterator[bytes]:
    """Names such as 2x or x+y, in a model that also has a variable x."""
    for name in _odd_names(draft):
        parts = [part.text for part in split_word(name) if part.kind == "name"]
        if parts and all(part in draft.columns for part in parts):
            yield name
