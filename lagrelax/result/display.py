"""Progress on standard error: one live line in a terminal, and periodic lines elsewhere."""

import decimal
import logging
import sys
from typing import Any

from lagrelax.problem.problem import Sense
from lagrelax.result.progress import Progress
from lagrelax.support.printing import warn

_FIRST_SECONDS = {True: 0.3, False: 1.0}
_LIVE_SECONDS = 0.1
_LONGEST_PAUSE = 30.0

LOG = logging.getLogger("lagrelax")


class ProgressDisplay:
    """A run that ends at once shows nothing, and does not wait for Rich to load."""

    def __init__(self, sense: Sense) -> None:
        self._sense = sense
        self._in_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._due = _FIRST_SECONDS[self._in_terminal]
        self._live: Any = None

    def __call__(self, progress: Progress) -> None:
        if progress.seconds < self._due:
            return
        if self._in_terminal:
            self._due = progress.seconds + _LIVE_SECONDS
            self._redraw(_text(progress, self._sense))
        else:
            self._due = _next_line(progress.seconds)
            warn(_text(progress, self._sense))

    def finish(self, last: Progress) -> None:
        """Leave this line standing, however short the run was."""
        self.close()
        warn(_text(last, self._sense))

    def close(self) -> None:
        if self._live is not None:
            self._live.stop()

    def _redraw(self, line: str) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            console = Console(stderr=True)
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self._live.start()
        text = Text(line)
        text.highlight_regex(r"\b(bound|objective|gap|violation)\b", "dim")
        self._live.update(text, refresh=True)


class ProgressLog:
    """Records each better solution, and otherwise as often as a display outside a terminal."""

    def __init__(self, sense: Sense) -> None:
        self._sense, self._due = sense, _FIRST_SECONDS[False]
        self._best: float | None = None

    def __call__(self, progress: Progress) -> None:
        is_better = progress.solution is not None and progress.objective != self._best
        if is_better or progress.seconds >= self._due:
            self._due, self._best = _next_line(progress.seconds), progress.objective
            LOG.info(_text(progress, self._sense).strip(), extra={"progress": progress})


def _next_line(seconds: float) -> float:
    return seconds + min(max(1.0, seconds / 5), _LONGEST_PAUSE)


def _text(progress: Progress, sense: Sense) -> str:
    bound = "-" if progress.bound is None else safe_digits(progress.bound, sense, 8)
    figures = {"objective": (progress.objective, 8), "gap": (progress.gap, 2)}
    figures["violation"] = progress.violation, 2
    cells = (
        f"{name} {'-' if value is None else f'{value:.{digits}g}'}"
        for name, (value, digits) in figures.items()
    )
    return f"{progress.seconds:6.1f} s  bound {bound}  " + "  ".join(cells)


def safe_digits(bound: float, sense: Sense, digits: int = 10) -> str:
    """`bound`, rounded away from the optimum so that what is printed is still a bound."""
    rounding = decimal.ROUND_FLOOR if sense == "min" else decimal.ROUND_CEILING
    rounded = decimal.Context(prec=digits, rounding=rounding).create_decimal_from_float(bound)
    return f"{float(rounded):.{digits}g}"
