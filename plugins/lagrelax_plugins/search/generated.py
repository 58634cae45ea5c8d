"""What the search for a run's bound leaves to its heuristics."""

from collections.abc import Iterator

from lagrelax import Evaluation, Run
from lagrelax_plugins.master.columns.pricing import Generator
from lagrelax_plugins.master.columns.residual import Residual
from lagrelax_plugins.search.memo import memo_of, per_run


def keep_generator(run: Run, generator: Generator) -> None:
    memo_of(run)[Generator] = generator


def generator_of(run: Run) -> Generator | None:
    generator: Generator | None = memo_of(run).get(Generator)
    return generator


@per_run
def residual_of(run: Run) -> Residual | None:
    generator = generator_of(run)
    return None if generator is None else Residual(generator, run)


def keep_ascent(run: Run, evaluations: Iterator[Evaluation]) -> None:
    memo_of(run)[Evaluation] = evaluations


def ascent_of(run: Run) -> Iterator[Evaluation]:
    """The last evaluations of an unfinished ascent, and then its further steps."""
    evaluations: Iterator[Evaluation] = memo_of(run).get(Evaluation, iter(()))
    return evaluations


def is_sampling(run: Run) -> bool:
    """Whether a heuristic will go on with the ascent."""
    return any(each.name == "sampled-columns" for each in run.heuristics)
