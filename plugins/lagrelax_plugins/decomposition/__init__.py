"""What helps to choose the relaxed rows of a whole model."""

from lagrelax import BoolArray, Problem, Source, hookimpl
from lagrelax_plugins.decomposition.classes import by_kind, by_name
from lagrelax_plugins.decomposition.dec import read_dec


@hookimpl
def lagrelax_row_classes(problem: Problem) -> dict[str, BoolArray]:
    return by_name(problem) | by_kind(problem)


@hookimpl(trylast=True)
def lagrelax_relaxed_rows(source: Source, problem: Problem) -> BoolArray:
    return read_dec(source, problem)
