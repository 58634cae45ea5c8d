"""OR-Library's generalized assignment files, with one instance or several."""

import re
from dataclasses import dataclass

import numpy as np

from lagrelax import FloatArray, Format, InputError, Problem, Source, option
from lagrelax_plugins.families.gap import generalized_assignment
from lagrelax_plugins.formats.line_layout import OTHER_LAYOUT, breaks_contradict
from lagrelax_plugins.formats.number_stream import NumberStream, starts_with_counts

_USUAL_NAMES = re.compile(r"[a-e]\d{5,6}\b")
_LONE_FIRST_NUMBER = re.compile(rb"(?:\s|#[^\n]*\n)*+\d+[ \t]*[#\n]")


@dataclass(frozen=True)
class Gap(Format):
    """Generalized assignment: agents, jobs, costs, weights, capacities; perhaps after a count."""

    name = "gap"

    instance: int = option(1, "Which instance of the file to read, counted from 1.", at_least=1)
    maximize: bool = option(False, "Take the costs for profits, and maximise them.")

    def matches_content(self, source: Source) -> bool:
        return starts_with_counts(source, 2) and (_fits(source, False) or _fits(source, True))

    def matches_name(self, name: str) -> bool:
        return super().matches_name(name) or bool(_USUAL_NAMES.match(name))

    def doubt(self, source: Source, name: str) -> str | None:
        if self.matches_name(name):
            return None
        stream = NumberStream(source)
        start, *others = _locate_instances(stream, _starts_with_count(source))
        if others:
            # Several headers that each give the right length are no accident.
            return None
        stream.position = start
        agents, jobs = _read_header(stream, "")
        if not 1 < agents <= jobs:
            return "with one agent, or more agents than jobs, it may be a knapsack or other table"
        tables = [start + 2 + agents * jobs * count for count in range(3)]
        if breaks_contradict(source, [start, *tables]):
            return OTHER_LAYOUT
        stream.position = tables[1]
        sizes = stream.floats(stream.remaining, "number {} of the weights and capacities")
        weights, capacities = sizes[:-agents].reshape(agents, jobs), sizes[-agents:]
        if sizes.min() < 0 or (weights.min(axis=1) > capacities).all():
            return "its weights are negative or fit no capacity"
        return None

    def read(self, source: Source) -> Problem:
        stream = NumberStream(source)
        starts = _locate_instances(stream, _starts_with_count(source))
        if self.instance > len(starts):
            raise source.error(
                f"there is no instance {self.instance}: the file holds {len(starts)}"
            )
        stream.position = starts[self.instance - 1]
        where = f" of instance {self.instance}" if len(starts) > 1 else ""
        agents, jobs = _read_header(stream, where)
        problem = generalized_assignment(
            _read_table(stream, agents, jobs, "cost", where),
            _read_table(stream, agents, jobs, "weight", where),
            stream.floats(agents, f"the capacity of agent {{}}{where}"),
            maximize=self.maximize,
        )
        if len(starts) == 1:
            return problem
        return problem.replace(kind=f"{problem.kind} (instance {self.instance} of {len(starts)})")


def _starts_with_count(source: Source) -> bool:
    """The length of the file decides. Where it does not, a count stands alone on its line."""
    counted = _fits(source, True)
    if counted != _fits(source, False):
        return counted
    return bool(_LONE_FIRST_NUMBER.match(source.data))


def _fits(source: Source, counted: bool) -> bool:
    try:
        _locate_instances(NumberStream(source), counted)
    except InputError:
        return False
    return True


def _locate_instances(stream: NumberStream, counted: bool) -> list[int]:
    count = stream.count("the number of instances", at_least=1) if counted else 1
    starts = []
    for number in range(1, count + 1):
        starts.append(stream.position)
        where = f" of instance {number}" if counted else ""
        agents, jobs = _read_header(stream, where)
        size = agents * (2 * jobs + 1)
        stream.require(size, f"{agents:,} agents and {jobs:,} jobs{where}")
        stream.position += size
    stream.finish("the last capacity")
    return starts


def _read_header(stream: NumberStream, where: str) -> tuple[int, int]:
    agents = stream.count(f"the number of agents{where}", at_least=1)
    return agents, stream.count(f"the number of jobs{where}", at_least=1)


def _read_table(stream: NumberStream, agents: int, jobs: int, what: str, where: str) -> FloatArray:
    numbers = range(1, agents + 1)
    return np.array(
        [stream.floats(jobs, f"the {what} of job {{}} for agent {each}{where}") for each in numbers]
    )
