"""Why a problem has no solution."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

# More names than this that differ only in their numbers or indices are shown as one family.
_MOST_ALIKE, _MOST_SHOWN = 4, 12
_INDEX = re.compile(r"[\[(].*|(?<=\D)\d.*")


@dataclass(frozen=True)
class Conflict:
    """Rows and bounds that no point meets together. Integer variables stay whole."""

    rows: Sequence[str]
    lower: Sequence[str] = ()
    """The variables whose lower bounds take part."""
    upper: Sequence[str] = ()
    irreducible: bool = False
    """Whether it was shown that the rest have a solution without any one member."""

    def __str__(self) -> str:
        parts = [
            f"{title}{'s' * (len(names) > 1)}{joint} {_briefly(names)}"
            for title, joint, names in (
                ("the row", "", self.rows),
                ("the lower bound", " of", self.lower),
                ("the upper bound", " of", self.upper),
            )
            if names
        ]
        ending = "irreducible" if self.irreducible else "not shown to be irreducible"
        return f"{'; '.join(parts)} ({ending})"


def _briefly(names: Sequence[str]) -> str:
    families = defaultdict[str, list[str]](list)
    for name in names:
        families[_INDEX.sub("", name)].append(name)
    shown = [
        text
        for stem, members in sorted(families.items(), key=lambda each: len(each[1]))
        for text in (members if len(members) <= _MOST_ALIKE else [f"{stem}* ({len(members):,})"])
    ]
    return ", ".join(shown[:_MOST_SHOWN]) + " and more" * (len(shown) > _MOST_SHOWN)
