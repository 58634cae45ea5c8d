"""The volume algorithm as a method."""

from collections.abc import Iterator
from dataclasses import dataclass

from lagrelax import Driver, DualStepRule, Evaluation, Run, option
from lagrelax_plugins.ascent.volume import PERIOD, volume_steps


@dataclass(frozen=True)
class Volume(Driver):
    """The volume algorithm: a bound and a fractional point to about 1%, at little cost."""

    name = "volume"
    default_gap = 1e-2
    default_feasibility = 2e-2
    step_rules = (DualStepRule, "volume")
    patience = 4000

    cap: float | None = option(
        None,
        "the first cap on a new point's weight; by default it falls to 0.1",
        above=0,
        at_most=1,
    )
    period: int = option(
        PERIOD, "the cap halves when this many iterations gain under 1%", at_least=1
    )
    paper_stop: bool = option(False, "also stop at a 2% gap with a mean violation under 0.01")

    def solve(self, run: Run) -> None:
        for _ in self.steps(run, is_read=False):
            pass

    def steps(self, run: Run, *, is_read: bool = True) -> Iterator[Evaluation]:
        """The whole run, with the latest evaluation after each batch of iterations."""
        return volume_steps(run, self.cap, self.period, paper_stop=self.paper_stop, is_read=is_read)
