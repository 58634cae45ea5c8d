"""Draws the solvers' gaps against time."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.race.course import SOLVED, Course

# Where the axis spans less than this ratio, it has too few powers of ten to be read by.
_NARROW = 0.03


def draw(courses: Mapping[str, Sequence[Course]], seconds: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes, times = figure.subplots(), np.linspace(0, seconds, 101)
    for name, own in courses.items():
        gaps = np.maximum([[each.gap_at(time) for time in times] for each in own], SOLVED)
        axes.plot(times, 100 * np.exp(np.log(gaps).mean(axis=0)), label=name)
    count = len(courses["lagrelax"])
    axes.set(xlabel="seconds", xlim=(0, seconds), yscale="log")
    axes.set_ylabel(f"proven gap, geometric mean of {count} models")
    axes.yaxis.set_major_formatter("{x:g}%")
    if np.divide(*axes.get_ylim()) > _NARROW:
        axes.yaxis.set_minor_formatter("{x:g}%")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
