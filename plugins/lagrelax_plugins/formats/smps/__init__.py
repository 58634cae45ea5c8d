"""Stochastic programs in SMPS: a core file, a time file and a stochastic file."""

from dataclasses import dataclass

from lagrelax import Format, Problem, Source, option
from lagrelax_plugins.formats.smps.core import Core
from lagrelax_plugins.formats.smps.files import belongs_to_a_set, has_suffix, open_all
from lagrelax_plugins.formats.smps.outcomes import is_staggered
from lagrelax_plugins.formats.smps.periods import read_periods
from lagrelax_plugins.formats.smps.randomness import read_factors
from lagrelax_plugins.formats.smps.records import compare_titles
from lagrelax_plugins.formats.smps.sampling import sampled
from lagrelax_plugins.formats.smps.scenarios import in_blocks
from lagrelax_plugins.formats.smps.size import (
    require_room,
    require_room_to_draw,
    scenario_count,
    shown,
)
from lagrelax_plugins.formats.smps.tree import grow


@dataclass(frozen=True)
class Smps(Format):
    """A stochastic program, from any of its three files or from a list of them."""

    name = "smps"

    most_scenarios: int = option(100_000, "a file with more is refused", at_least=1)
    same_names: bool | None = option(
        None, "true refuses titles that differ; false gives no warning"
    )
    sample: int | None = option(None, "if there are more scenarios, draw so many", at_least=1)
    sample_seed: int = option(0, "seeds that sample", at_least=0)

    def matches_name(self, name: str) -> bool:
        return has_suffix(name)

    def matches_content(self, source: Source) -> bool:
        return belongs_to_a_set(source)

    def read(self, source: Source) -> Problem:
        core_file, time_file, stochastic_file = open_all(source)
        core = Core(core_file)
        for each in (time_file, stochastic_file) if self.same_names is not False else ():
            compare_titles(each, core_file, core.problem.name, must_agree=bool(self.same_names))
        stages = read_periods(time_file, core)
        factors, fixed = read_factors(stochastic_file, core, stages)
        count, remark = scenario_count(factors), ""
        if self.sample is not None and count > self.sample:
            if (tree := next(filter(is_staggered, factors), None)) is not None:
                raise stochastic_file.error(
                    "these scenarios branch in several periods, so a sample of them would let "
                    "decisions learn the future; leave out -o sample",
                    line=tree.line,
                )
            require_room_to_draw(stochastic_file, self.sample)
            factors = sampled(factors, self.sample, self.sample_seed)
            remark = (
                f"The bound and the solution are for a sample of {scenario_count(factors):,} "
                f"out of {shown(count)} scenarios, and not for the whole program."
            )
        require_room(
            stochastic_file, core, stages, factors, max(self.most_scenarios, self.sample or 0)
        )
        return in_blocks(core, stages, grow(stochastic_file, core, stages, factors), fixed, remark)
