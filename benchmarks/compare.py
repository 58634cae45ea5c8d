"""Tables of one method beside its peers on a relaxation."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

from benchmarks.instances import HELD_OUT, catalogue
from benchmarks.solvers import why_unavailable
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
        ratios = {name: self._row(name, repeats) for name in only or self.instances}
        groups = {"all": set(ratios), "held out": HELD_OUT, "headline": set(self.headline)}
        for position, peer in enumerate(self.peers):
            for label, names in groups.items():
                if column := [ratios[name][position] for name in names & set(ratios)]:
                    print(
                        f"{peer} ÷ {self.method}, {label} ({len(column)}): geometric mean "
                        f"{statistics.geometric_mean(column):.2f}, least {min(column):.2f}"
                    )
        print("* stopped by a looser test than ours   ! did not finish   ? passes the reference")

    @property
    def _solvers(self) -> list[str]:
        return [self.method, *self.peers]

    def _row(self, name: str, repeats: int) -> list[float]:
        runs = [measure(each, name, self.gap, self.feasibility, repeats) for each in self._solvers]
        ratios = [run.seconds / runs[0].seconds for run in runs[1:]]
        cells = (
            f"{run.seconds:11.4f} {run.gap:7.0e} {run.violation:9.0e}{self._mark(name, run)}"
            for run in runs
        )
        print(f"{name:<11}", *cells, *(f"{ratio:12.2f}" for ratio in ratios), flush=True)
        return ratios

    def _mark(self, name: str, run: Measurement) -> str:
        instance = catalogue()[name]
        if instance.relaxation is not None:
            sign = -1 if instance.format == "maxcut" else 1
            if sign * (run.bound - instance.relaxation) > 1e-9 * abs(instance.relaxation):
                return "?"
        if not run.finished:
            return "!"
        return "*" if run.gap > self.gap or run.violation > self.feasibility else " "
