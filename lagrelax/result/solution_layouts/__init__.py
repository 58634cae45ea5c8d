"""Reads a solution that another tool wrote. The content tells the layout."""

from lagrelax.problem.problem import Problem
from lagrelax.result.solution_layouts.cplex import holds_xml, read_cplex
from lagrelax.result.solution_layouts.entries import NEITHER, number
from lagrelax.result.solution_layouts.listings import read_listing
from lagrelax.result.solution_layouts.tables import delimiter_of, read_table
from lagrelax.support.source import Source


def read_solution(
    source: Source, problem: Problem | None = None
) -> tuple[float | None, dict[str, float]]:
    """The objective if the file states one, and the values.

    :param problem: Settles what the file leaves open, such as where CBC's rows end.
    """
    delimiter, values = None, dict[str, float]()
    if holds_xml(source):
        objective, entries = read_cplex(source, problem)
    elif delimiter := delimiter_of(source):
        names = set(() if problem is None else problem.variable_names)
        objective, entries = None, read_table(source, delimiter, names)
    else:
        objective, entries = read_listing(source, problem)
    for line, name, word in entries:
        if not name:
            raise source.error(f"the value {word[:30]!r} has no name", line=line)
        if (value := number(word, delimiter)) is None:
            raise source.error(f"the value of {name!r} is {word[:30]!r}, not a number", line=line)
        if values.setdefault(name, value) != value:
            raise source.error(f"{NEITHER}; {name!r} has two values", line=line)
    return objective, values
