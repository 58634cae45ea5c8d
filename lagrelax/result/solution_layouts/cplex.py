"""CPLEX's solutions and MIP starts, which are XML."""

import math
import re
from dataclasses import dataclass, field
from xml.parsers import expat

from lagrelax.problem.problem import Problem
from lagrelax.result.solution_layouts.entries import Entry, number
from lagrelax.support.source import Source

_XML = re.compile(rb"\s*+(?=<(?:\?xml|!--|!DOCTYPE|CPLEX))")


@dataclass
class _Solution:
    objective: float | None = None
    entries: list[Entry] = field(default_factory=list)


def holds_xml(source: Source) -> bool:
    return _XML.match(source.data) is not None


def read_cplex(source: Source, problem: Problem | None) -> tuple[float | None, list[Entry]]:
    """The best solution of the file, or the first if they state no objectives."""
    if not (solutions := _solutions(source)):
        raise source.error("this is XML, but it holds no CPLEXSolution")
    best = solutions[0]
    if problem is not None and len(solutions) > 1:
        sign = 1 if problem.sense == "min" else -1
        best = min(solutions, key=lambda e: math.inf if e.objective is None else sign * e.objective)
        which = "first" if best.objective is None else "best"
        source.warn(f"the file holds {len(solutions):,} solutions, and the {which} is read")
    return best.objective, best.entries


def _solutions(source: Source) -> list[_Solution]:
    # The data is in UTF-8 by now, whatever the file declares.
    parser, solutions = expat.ParserCreate("utf-8"), list[_Solution]()
    text = source.data.lstrip()
    skipped = source.line_at(len(source.data) - len(text)) - 1

    def take(tag: str, attributes: dict[str, str]) -> None:
        line = skipped + parser.CurrentLineNumber
        if tag == "CPLEXSolution":
            solutions.append(_Solution())
        elif solutions and tag == "header":
            solutions[-1].objective = number(attributes.get("objectiveValue", ""))
        elif solutions and tag == "variable":
            if not {"name", "value"} <= attributes.keys():
                raise source.error("a variable of CPLEX's XML needs a name and a value", line=line)
            solutions[-1].entries.append(Entry(line, attributes["name"], attributes["value"]))

    def refuse_entity(*_: object) -> None:
        """Entities can make a small file huge."""
        line = skipped + parser.CurrentLineNumber
        raise source.error("CPLEX's XML declares no entities", line=line)

    parser.StartElementHandler, parser.EntityDeclHandler = take, refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or truncated: {expat.ErrorString(error.code)}"
        raise source.error(cause, line=skipped + error.lineno) from None
    return solutions
