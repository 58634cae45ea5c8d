"""Draws how runs converged."""

import io
import math
import os
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any, Protocol

from lagrelax.errors import InputError, unknown_name
from lagrelax.result.progress import Progress
from lagrelax.support.files import write_atomically

_KINDS = ("png", "svg", "pdf", "jpg", "jpeg")
_AXES = ("iterations", "seconds")
_SOLUTION = "best solution"


class Plottable(Protocol):
    """What a plot needs of a result."""

    @property
    def method(self) -> str: ...
    @property
    def history(self) -> Sequence[Progress]: ...
    @property
    def setup(self) -> Mapping[str, Any]: ...


def require_plotting(path: str | os.PathLike[str] | None) -> None:
    if find_spec("matplotlib") is None:
        raise InputError("a plot needs Matplotlib: install lagrelax with its 'plot' extra")
    if path is not None and Path(path).suffix[1:].lower() not in _KINDS:
        raise InputError(f"{os.fspath(path)}: a plot's name ends in .png, .svg, .pdf or .jpg")


def plot(
    results: Sequence[Plottable],
    against: str,
    path: str | os.PathLike[str] | None,
    draw: Callable[[Any], object] | None = None,
) -> Any:
    """`draw` fills a further panel with the solution."""
    require_plotting(path)
    if against not in _AXES:
        raise unknown_name("axis", against, _AXES)
    is_violated = any(each.violation for result in results for each in result.history)
    size = (11.5, 5) if draw else (8, 5.5 if is_violated else 4)
    figure = history = _new_figure(figsize=size, layout="constrained")
    if draw is not None:
        history, picture = figure.subfigures(1, 2)
        draw(picture.subplots())
    heights = (3, 2) if is_violated else (1,)
    panels = history.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    values = panels[0]
    seen: Counter[str] = Counter()
    for number, result in enumerate(results):
        seen[result.method] += 1
        name = result.method + (f" ({seen[result.method]})" if seen[result.method] > 1 else "")
        is_integer = result.setup.get("integer")
        steps = [
            each.iteration if against == "iterations" else each.seconds for each in result.history
        ]
        for axes, field, style in (
            (values, "bound", "-"),
            (values, "objective", "--"),
            *((each, "violation", "-") for each in panels[1:]),
        ):
            levels = [
                math.nan if (y := getattr(each, field)) is None else y for each in result.history
            ]
            axes.plot(
                steps,
                levels,
                style,
                color=f"C{number}",
                label=f"{name}: {_SOLUTION if field == 'objective' and is_integer else field}",
                marker="o",
                markevery=[-1] if steps else [],
                markersize=4,
                drawstyle="steps-post",
            )
    _frame(values, results)
    for axes in panels[1:]:
        axes.set_yscale("log", nonpositive="mask")
        axes.set_ylabel("largest violation")
    values.set_ylabel("objective")
    values.ticklabel_format(axis="y", useOffset=False)
    panels[-1].set_xlabel(against)
    # Names come from users' files, and a dollar sign in one must not start a formula.
    for text in values.legend(fontsize="small", ncols=min(len(results), 3)).get_texts():
        text.set_parse_math(False)
    title = "".join(filter(str.isprintable, str(results[0].setup.get("name") or "")))
    values.set_title(title, parse_math=False)
    for axes in panels:
        axes.grid(alpha=0.3)
    if path is not None:
        image = BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")
            figure.savefig(image, format=Path(path).suffix[1:].lower(), dpi=110)
        write_atomically(Path(path), image.getvalue())
    return figure


def _frame(axes: Any, results: Sequence[Plottable]) -> None:
    """The first values are often so far off that they would flatten all the others."""
    late = [
        value
        for result in results
        for each in result.history[len(result.history) // 6 :]
        for value in (each.bound, each.objective)
        if value is not None
    ]
    if late and (margin := 0.3 * (max(late) - min(late)) or 0.01 * abs(late[0])):
        axes.set_ylim(min(late) - margin, max(late) + margin)


def _new_figure(**arguments: Any) -> Any:
    """A notebook shows it even before pyplot has been imported."""
    from matplotlib.figure import Figure

    figure: Any = Figure(**arguments)
    figure._repr_png_ = partial(_as_png, figure)
    return figure


def _as_png(figure: Any) -> bytes:
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()
