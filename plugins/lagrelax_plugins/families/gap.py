"""Generalized assignment, with the assignment rows relaxed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lagrelax import Block, FloatArray, IndexArray, Matrix, Problem
from lagrelax_plugins.families.validation import finite_array, finite_table


@dataclass(frozen=True, eq=False)
class GeneralizedAssignment:
    """Variables run agent by agent. Tables have a row for each agent and a column for each job."""

    costs: FloatArray
    weights: FloatArray
    capacities: FloatArray

    @property
    def assigns(self) -> IndexArray:
        """The variable by which each agent takes each job."""
        return np.arange(self.costs.size).reshape(self.costs.shape)


def generalized_assignment(
    costs: ArrayLike, weights: ArrayLike, capacities: ArrayLike, *, maximize: bool = False
) -> Problem:
    """Give each job to one agent, within the agents' capacities, at the least cost.

    :param costs: A row for each agent and a column for each job. Profits, with `maximize`.
    :param weights: How much of the agent's capacity the job takes, in the same shape.
    :param capacities: One for each agent.
    """
    table = finite_table("costs", costs, "agent", "job")
    agents, jobs = table.shape
    structure = GeneralizedAssignment(
        table,
        finite_array("weights", weights, table.shape, "agent and job"),
        finite_array("capacities", capacities, (agents,), "agent"),
    )
    blocks = [
        Block(
            variables,
            matrix=structure.weights[agent : agent + 1],
            row_upper=structure.capacities[agent],
            row_names=[f"capacity{agent + 1}"],
            name=f"agent{agent + 1}",
        )
        for agent, variables in enumerate(structure.assigns)
    ]
    return Problem(
        table.ravel(),
        Matrix(jobs, np.arange(table.size + 1), np.tile(np.arange(jobs), agents)),
        1,
        1,
        upper=1,
        integer=True,
        sense="max" if maximize else "min",
        blocks=blocks,
        kind="generalized assignment",
        structure=structure,
    )
