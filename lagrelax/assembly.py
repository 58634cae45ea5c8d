"""Gives each block of a problem its oracle."""

import copy
from typing import TypeGuard

from lagrelax.components import OracleFactory, Pricer
from lagrelax.errors import InputError
from lagrelax.lagrangian import Lagrangian
from lagrelax.options import OptionValues
from lagrelax.oracle import Oracle
from lagrelax.problem import Block, OracleChoice, Problem
from lagrelax.reformulation import Reformulation
from lagrelax.registry import Registry
from lagrelax.subproblem import Subproblem


def assemble(
    problem: Problem,
    registry: Registry,
    options: OptionValues,
    oracle: OracleChoice,
    pricer: Pricer | None,
) -> Lagrangian:
    """The Lagrangian of `problem`. `oracle`, where given, replaces the blocks' own."""
    classes = sorted(registry.classes(OracleFactory), key=lambda factory: -factory.priority)
    factories: list[OracleFactory] = [
        registry.create(OracleFactory, factory, options) for factory in classes
    ]
    blocks = [(block, oracle or block.oracle) for block in problem.blocks]
    if problem.box_variables.size or not blocks:
        blocks.append((Block(problem.box_variables, name="box"), None if blocks else oracle))

    subproblems: list[Subproblem] = []
    first_with: dict[object, int] = {}
    for number, (block, choice) in enumerate(blocks, start=1):
        where = f"block {block.name or number}"
        # Only an oracle that was chosen by the block's data is known to depend on nothing else.
        key = _data_of(problem, block) if choice is None and len(blocks) > 1 else number
        if (twin := first_with.setdefault(key, number - 1)) < number - 1:
            first = subproblems[twin]
            subproblems.append(
                Subproblem(problem, block, first.oracle, first.oracle_name, where, twin)
            )
            continue
        if choice is None:
            choice = next((each for each in factories if each.fits(problem, block)), None)
            if choice is None:
                raise InputError(f"no installed oracle fits {where}; give it one")
        if _is_function(choice):
            function, name = choice, getattr(choice, "__name__", type(choice).__name__)
        else:
            factory: OracleFactory = registry.create(OracleFactory, choice, options)
            function, name = factory.build(problem, block), factory.name
        subproblems.append(Subproblem(problem, block, function, name, where, None))
    return Lagrangian(problem, subproblems, pricer)


def with_oracle(problem: Problem, function: Oracle) -> Problem:
    """A function may know constraints that no row states, so the problem must record it."""
    if not problem.blocks:
        return problem.replace(oracle=function)
    blocks = [copy.copy(block) for block in problem.blocks]
    for block in blocks:
        vars(block).update(oracle=function)
    return problem.replace(blocks=blocks)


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


def _data_of(problem: Problem, block: Block) -> tuple[bytes, ...]:
    own, matrix = block.variables, block.matrix
    rows = matrix.starts, matrix.rows, matrix.entry_values(), block.row_lower, block.row_upper
    columns = problem.lower[own], problem.upper[own], problem.integer[own]
    return tuple(array.tobytes() for array in (*rows, *columns))


def _is_function(choice: object) -> TypeGuard[Oracle]:
    return callable(choice) and not isinstance(choice, type)
