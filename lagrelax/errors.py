"""The errors that lagrelax raises on purpose. Each message is one line."""

import difflib
from collections.abc import Iterable
from typing import Any


class LagrelaxError(Exception):
    """The base of every error that lagrelax raises on purpose."""


class InputError(LagrelaxError, ValueError):
    """Bad data, a bad file or a bad option. The command exits with status 2."""


class PluginError(LagrelaxError):
    """A plugin broke its contract. The command exits with status 1."""


class OracleError(PluginError):
    """An oracle raised, or gave an answer that cannot be right."""


class SeparatorError(PluginError):
    """A separator raised, gave a row that cannot be read, or cut off a known solution."""


class Abandoned(BaseException):
    """A round of oracle calls was dropped because the run must stop. It never reaches a user.

    Its argument, if it has one, tells the user why.
    """

    evaluation: Any = None
    """Of a round in which every block gave a bound, but not every block a point."""


def unknown_name(
    kind: str, name: str, known: Iterable[str], meant: str | None = None
) -> InputError:
    """The error for a name that does not exist, with the one that is `meant` or else nearest."""
    choices = sorted(set(known))
    nearest = [meant] if meant else difflib.get_close_matches(name.lower(), choices, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" (choose from {', '.join(choices)})" if choices else " (there are none)"
    return InputError(f"unknown {kind} {name!r}{hint}{listing}")
