"""CPLEX LP files."""

import re

from lagrelax import Format, Problem, Source
from lagrelax_plugins.formats.lp.dialects import read_model

_FIRST_SECTION = re.compile(
    rb"(?:\s|\\\*.*?\*\\|\\[^\n]*)*+(min|max)(imi[sz]e|imum)?[\s:\\]", re.IGNORECASE | re.DOTALL
)


class Lp(Format):
    """A linear or mixed-integer model in CPLEX's LP format."""

    name = "lp"

    def matches_content(self, source: Source) -> bool:
        return bool(_FIRST_SECTION.match(source.data))

    def read(self, source: Source) -> Problem:
        return read_model(source).deliver(source)
