"""What helps to choose the relaxed rows of a whole model."""

from collections.abc import Mapping

from lagrelax import BoolArray, IndexArray, Problem, Source, hookimpl
from lagrelax_plugins.decomposition.classes import by_kind, by_name
from lagrelax_plugins.decomposition.communities import by_communities
from lagrelax_plugins.decomposition.dec import dec_text, linked_blocks, read_dec
from lagrelax_plugins.decomposition.linking import scenario_labels
from lagrelax_plugins.decomposition.proposals import propose
from lagrelax_plugins.decomposition.shape_classes import by_shape


@hookimpl
def lagrelax_row_classes(problem: Problem, thorough: bool) -> dict[str, BoolArray]:
    classes = by_name(problem) | by_kind(problem) | by_shape(problem)
    return classes | by_communities(problem) if thorough else classes


@hookimpl
def lagrelax_splits(problem: Problem, classes: Mapping[str, BoolArray]) -> list[tuple[str, ...]]:
    return propose(problem, classes)


@hookimpl(trylast=True)
def lagrelax_relaxed_rows(source: Source, problem: Problem) -> BoolArray:
    return read_dec(source, problem)


@hookimpl(trylast=True)
def lagrelax_linked_blocks(problem: Problem, source: Source | None) -> IndexArray | None:
    return scenario_labels(problem) if source is None else linked_blocks(source, problem)


@hookimpl(trylast=True)
def lagrelax_block_file(problem: Problem, name: str) -> str:
    return dec_text(problem)
