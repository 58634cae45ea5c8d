import numpy as np
import pytest
from ortools.linear_solver.linear_solver_pb2 import MPModelProto

from lagrelax import Matrix
from lagrelax_plugins.solvers.model_bytes import model_bytes


@pytest.mark.parametrize("shape", [(0, 2), (2, 0), (4, 3), (3, 20_000)])
def test_protobuf_reads_back_every_figure(shape):
    random = np.random.default_rng(0)
    table = random.normal(size=shape) * (random.random(shape) < 0.3)
    table[:1] = 0
    costs, lower, sides = *random.normal(size=(2, shape[1])), random.normal(size=shape[0])
    data = model_bytes(Matrix.of(table), costs, (lower, lower + np.inf), (sides, sides + 1))
    expected = MPModelProto()
    for cost, least in zip(costs, lower, strict=True):
        expected.variable.add(lower_bound=least, upper_bound=np.inf, objective_coefficient=cost)
    for row, side in zip(table, sides, strict=True):
        entries = {"var_index": np.flatnonzero(row), "coefficient": row[row != 0]}
        expected.constraint.add(lower_bound=side, upper_bound=side + 1, **entries)
    assert MPModelProto.FromString(data) == expected
