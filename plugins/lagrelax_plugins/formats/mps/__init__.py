"""MPS files, fixed and free."""

import re

from lagrelax import Format, Problem, Source
from lagrelax_plugins.formats.model_draft import ModelDraft
from lagrelax_plugins.formats.mps.lines import MpsError, fixed_fields, free_fields
from lagrelax_plugins.formats.mps.sections import read_sections

_FIRST_SECTION = re.compile(rb"(?:\s|\*[^\n]*)*+(NAME|ROWS|OBJSENSE?|OBJNAME)\s", re.IGNORECASE)
_ROWS = re.compile(rb"^[ \t]*ROWS\s", re.IGNORECASE | re.MULTILINE)


class Mps(Format):
    """A linear or mixed-integer model in fixed or free MPS."""

    name = "mps"

    def matches_content(self, source: Source) -> bool:
        # TSPLIB files also begin with NAME.
        return bool(_FIRST_SECTION.match(source.data) and _ROWS.search(source.data))

    def read(self, source: Source) -> Problem:
        return read_draft(source).deliver(source)


def read_draft(source: Source) -> ModelDraft:
    """Only fixed columns allow spaces in names, so they are tried when free fields fail."""
    errors = []
    for fields in (free_fields, fixed_fields):
        try:
            return read_sections(source.data, fields)
        except MpsError as error:
            errors.append(error)
    furthest = max(errors, key=lambda error: error.line)
    raise source.error(furthest.cause, line=furthest.line)
