"""Tables of one method beside its peers on a relaxation."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from benchmarks.instances import HELD_OUT, catalogue
from benchmarks.solvers import TIME_LIMIT, why_unavailable
from benchmarks.worker import Measurement, measure


@dataclass(frozen=True)
class Comparison:
    method: str
    peers: Sequence[str]
    instances: Sequence[str]
    gap: float
    feasibility: float
    headline: Sequence[str] = ()

    def __call__(self, repeats: int, only: Sequence[str]) -> None:
        available = []
        for peer in self.peers:
            if reason := why_unavailable(peer):
                print(f"skipping {peer}: {reason}")
            else:
                available.append(peer)
        replace(self, peers=available)._print_table(repeats, only)

    def _print_table(self, repeats: int, only: Sequence[str]) -> None:
        print(f"gap {self.gap:g}, violation {self.feasibility:g}; medians of up to {repeats} runs")
        heads = (f"{name + ' s':>11} {'gap':>7} {'violation':>9} " for name in self._solvers)
        print(f"{'instance':<11}", *heads, *(f"{peer + ' ratio':>12}" for peer in self.peers))
        rows = {name: self._row(name, repeats) for name in only or self.instances}
        ratios = {name: row[0] for name, row in rows.items()}
        print(f"{self.method} solved {sum(row[1] for row in rows.values())} of {len(rows)}")
        groups = {"all": set(ratios), "held out": HELD_OUT, "headline": set(self.headline)}
        for position, peer in enumerate(self.peers):
            for label, names in groups.items():
                if column := [ratios[name][position] for name in names & set(ratios)]:
                    print(
                        f"{peer} ÷ {self.method}, {label} ({len(column)}): geometric mean "
                        f"{statistics.geometric_mean(column):.2f}, least {min(column):.2f}"
                    )
        print("* stopped by a looser test than ours")
        print(f"! did not finish   ? misses the reference   Both count as {TIME_LIMIT:g} s.")

    @property
    def _solvers(self) -> list[str]:
        return [self.method, *self.peers]

    def _row(self, name: str, repeats: int) -> tuple[list[float], bool]:
        """The ratios, and whether our run counts as solved."""
        runs = [measure(each, name, self.gap, self.feasibility, repeats) for each in self._solvers]
        marks = [self._mark(name, run, is_ours=run is runs[0]) for run in runs]
        seconds = [
            TIME_LIMIT if mark in "!?" else min(run.seconds, TIME_LIMIT)
            for run, mark in zip(runs, marks, strict=True)
        ]
        ratios = [each / seconds[0] for each in seconds[1:]]
        cells = (
            f"{run.seconds:11.4f} {run.gap:7.0e} {run.violation:9.0e}{mark}"
            for run, mark in zip(runs, marks, strict=True)
        )
        print(f"{name:<11}", *cells, *(f"{ratio:12.2f}" for ratio in ratios), flush=True)
        return ratios, marks[0] not in "!?"

    def _mark(self, name: str, run: Measurement, *, is_ours: bool) -> str:
        instance = catalogue()[name]
        if not run.finished:
            return "!"
        if is_ours and (optimum := instance.relaxation) is not None:
            sign = -1 if instance.format == "maxcut" else 1
            if not -1e-9 <= sign * (optimum - run.bound) / abs(optimum) <= 2 * self.gap + 1e-9:
                return "?"
        return "*" if run.gap > self.gap or run.violation > self.feasibility else " "
