"""The column generator of a run, which the heuristics on its master share."""

from lagrelax import Run
from lagrelax_plugins.master.columns.pricing import Generator
from lagrelax_plugins.search.memo import memo_of


def keep_generator(run: Run, generator: Generator) -> None:
    memo_of(run)[Generator] = generator


def generator_of(run: Run) -> Generator | None:
    generator: Generator | None = memo_of(run).get(Generator)
    return generator
