"""CPLEX LP files."""

import re

from lagrelax import Format, Problem, Source
from lagrelax_plugins.formats.lp.dialects import has_constant_in_comment, read_model
from lagrelax_plugins.formats.lp.plain import read_plain

_FIRST_SECTION = re.compile(
    rb"(?:\s|\\\*.*?\*\\|\\[^\n]*)*+(min|max)(imi[sz]e|imum)?[\s:\\]", re.IGNORECASE | re.DOTALL
)


class Lp(Format):
    """A linear or mixed-integer model in CPLEX's LP format."""

    name = "lp"

    def matches_content(self, source: Source) -> bool:
        return bool(_FIRST_SECTION.match(source.data))

    def read(self, source: Source) -> Problem:
        # GLPK's comment on a constant earns a warning, which only the parser's route gives.
        plain = None if has_constant_in_comment(source) else read_plain(source)
        return read_model(source).deliver(source) if plain is None else plain
