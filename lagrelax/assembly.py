"""Gives each block of a problem its oracle."""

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

    subproblems = []
    for number, (block, choice) in enumerate(blocks, start=1):
        where = f"block {block.name or number}"
        if choice is None:
            choice = next((each for each in factories if each.fits(problem, block)), None)
            if choice is None:
                raise InputError(f"no installed oracle fits {where}; give it one")
        if _is_function(choice):
            function, name = choice, getattr(choice, "__name__", type(choice).__name__)
        else:
            factory: OracleFactory = registry.create(OracleFactory, choice, options)
            function, name = factory.build(problem, block), factory.name
        subproblems.append(Subproblem(problem, block, function, f"oracle {name!r} of {where}"))
    return Lagrangian(problem, subproblems, pricer)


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


def _is_function(choice: object) -> TypeGuard[Oracle]:
    return callable(choice) and not isinstance(choice, type)
