"""Gives each block of a problem its oracle."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeGuard

from lagrelax.components.kinds import OracleFactory, Pricer
from lagrelax.components.options import OptionValues
from lagrelax.components.reformulation import Reformulation
from lagrelax.components.registry import Registry, those_that
from lagrelax.errors import InputError
from lagrelax.lagrangian.lagrangian import Lagrangian
from lagrelax.lagrangian.subproblem import Subproblem
from lagrelax.problem.copies import find_copies
from lagrelax.problem.linking import with_copies
from lagrelax.problem.oracle import Oracle
from lagrelax.problem.problem import Block, OracleChoice, Problem, amended, as_opaque, box_block
from lagrelax.support.checkpoints import watched_by

# Answers are tested one by one until they have had this many numbers in all.
_EAGER_NUMBERS = 20_000
_NUMBERS_PER_CALL = 500


def assemble(
    problem: Problem,
    registry: Registry,
    options: OptionValues,
    oracle: OracleChoice,
    pricer: Pricer | None,
    *,
    trusting: bool = True,
    watch: Callable[[], object] = bool,
    is_hurried: Callable[[], bool] = bool,
) -> Lagrangian:
    """The Lagrangian of `problem`. `oracle`, where given, replaces the blocks' own.

    :param watch: Is called for each block and at each checkpoint, and may raise to end the work.
    :param is_hurried: Once it is true, no block gets an oracle that is slow to build.
    """
    problem = with_copies(problem)
    factories = registry.oracle_factories(options)
    blocks = [(block, oracle or block.oracle) for block in problem.blocks]
    if problem.box_variables.size or not blocks:
        blocks.append((box_block(problem), None if blocks else oracle))

    plain = [at for at, (block, choice) in enumerate(blocks) if choice is None and _is_plain(block)]
    copies = find_copies(problem, [at for at in plain if at < len(problem.blocks)])
    subproblems: list[Subproblem] = []
    choices: list[OracleChoice] = []
    first_with, pieces = dict[object, int](), dict[bytes, bytes]()
    for number, (block, choice) in enumerate(blocks, start=1):
        watch()
        where = f"block {block.name or number}"
        # Only an oracle that was chosen by the block's data is known to depend on nothing else.
        key = _data_of(problem, block, pieces) if choice is None and len(blocks) > 1 else number
        twin = first_with.setdefault(key, number - 1)
        if twin < number - 1:
            choice = choices[twin]
        elif choice is None:
            asked = [each for each in factories if not (each.is_slow_to_build and is_hurried())]
            with watched_by(watch):
                choice = next(those_that(asked, partial(_fits, problem, block)), None)
            if choice is None:
                raise InputError(f"no installed oracle fits {where}; give it one")
        choices.append(choice)
        if _is_function(choice):
            function, name = choice, getattr(choice, "__name__", type(choice).__name__)
        else:
            factory: Any = choice
            if not any(choice is each for each in factories):
                factory = registry.create(OracleFactory, choice, options)
            with watched_by(watch):
                function, name = factory.build(problem, block), factory.name
        subproblems.append(
            Subproblem(
                problem, block, function, name, where, twin if twin < number - 1 else None, trusting
            )
        )
    size = problem.costs.size + problem.row_lower.size + _NUMBERS_PER_CALL * len(blocks)
    for each in subproblems if trusting else ():
        if each.auditor is not None:
            each.auditor.eager = max(1, _EAGER_NUMBERS // size)
    return Lagrangian(problem, subproblems, pricer, copies)


def is_opaque(choice: OracleChoice, registry: Registry, options: OptionValues) -> bool:
    if choice is None or _is_function(choice):
        return choice is not None
    factory: OracleFactory = registry.create(OracleFactory, choice, options)
    return not factory.follows_rows


def hides_constraints(
    problem: Problem, registry: Registry, options: OptionValues, oracle: OracleChoice
) -> bool:
    """Whether an oracle that `problem` is to get may know constraints that no row states."""
    choices = [block.oracle for block in problem.blocks if not block.complete]
    choices = choices if oracle is None else [oracle]
    distinct = {id(choice): choice for choice in choices}.values()
    return any(is_opaque(choice, registry, options) for choice in distinct)


def with_oracle(
    problem: Problem, registry: Registry, options: OptionValues, oracle: OracleChoice
) -> Problem:
    """Marks the blocks whose oracles may know constraints that no row states."""
    if not problem.blocks and is_opaque(oracle, registry, options):
        problem = problem.replace(oracle=oracle)
    blocks = tuple(
        as_opaque(block)
        if not block.complete and is_opaque(oracle or block.oracle, registry, options)
        else block
        for block in problem.blocks
    )
    return amended(problem, blocks=blocks)


def reformulation_of(
    problem: Problem, registry: Registry, options: OptionValues, oracle: OracleChoice
) -> Reformulation | None:
    """What the oracle that was chosen for the whole problem offers in its place, if anything."""
    if oracle is None and len(problem.blocks) == 1 and not problem.box_variables.size:
        oracle = problem.blocks[0].oracle
    if oracle is None or _is_function(oracle):
        return None
    factory: OracleFactory = registry.create(OracleFactory, oracle, options)
    return factory.reformulate(problem)


def _is_plain(block: Block) -> bool:
    has_parts = block.parts is not None and block.parts.any()
    return bool(block.matrix.rows.size) and not (block.is_counted or has_parts)


def _fits(problem: Problem, block: Block, factory: OracleFactory) -> bool:
    return factory.fits(problem, block)


def _data_of(problem: Problem, block: Block, pieces: dict[bytes, bytes]) -> tuple[bytes, ...]:
    """Blocks share the `pieces` that are equal."""
    own, matrix = block.variables, block.matrix
    rows = matrix.starts, matrix.rows, matrix.entry_values(), block.row_lower, block.row_upper
    columns = problem.lower[own], problem.upper[own], problem.integer[own]
    return tuple(pieces.setdefault(e, e) for e in (each.tobytes() for each in (*rows, *columns)))


def _is_function(choice: object) -> TypeGuard[Oracle]:
    return callable(choice) and not isinstance(choice, type)
