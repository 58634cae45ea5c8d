from dataclasses import replace

import pytest

import lagrelax
from lagrelax import Block, Column, Incumbent, Matrix, Problem

COSTS_AND_SIZES = {"small": (1.0, 1.0), "medium": (4.0, 2.0), "large": (5.0, 3.0)}


class PickOne:
    def __call__(self, multipliers):
        columns = [self.column({name: 1.0}) for name in COSTS_AND_SIZES]
        return min(columns, key=lambda column: column.cost - multipliers @ column.activity)

    def column(self, variables):
        if unknown := variables.keys() - COSTS_AND_SIZES.keys():
            raise lagrelax.InputError(f"there is no size {unknown}")
        cost, size = (
            sum(value * COSTS_AND_SIZES[name][part] for name, value in variables.items())
            for part in (0, 1)
        )
        return Column(cost, [size], payload=variables)


PROBLEM = Problem([], Matrix(1, [0], []), 2, blocks=[Block(None, PickOne())])


def failures(result):
    findings = lagrelax.check(PROBLEM, result).findings
    return [finding.subject for finding in findings if finding.verdict == "failed"]


@pytest.mark.parametrize(
    ("x", "expected"),
    [
        ({"small": 0.5, "large": 0.5}, []),
        ({"medium": 1.0}, ["relaxed objective"]),
        ({"small": 1.0}, ["relaxed objective", "violation"]),
        ({"huge": 1.0}, ["relaxed point"]),
    ],
)
def test_a_relaxed_point_is_rebuilt_by_the_oracle(x, expected):
    result = lagrelax.solve(PROBLEM, "penalty")
    assert failures(result) == []
    gap = (3 - result.bound) / 3
    assert failures(replace(result, gap=gap, relaxed=lagrelax.Relaxed(3.0, 0.0, x))) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("medium", []),
        ("large", ["incumbent objective"]),
        ("small", ["incumbent", "incumbent objective"]),
        ("huge", ["incumbent"]),
    ],
)
def test_an_incumbent_is_rebuilt_by_the_oracle(name, expected):
    result = lagrelax.solve(PROBLEM, "penalty")
    edits = {"status": "stalled", "gap": (4 - result.bound) / 4}
    assert failures(replace(result, incumbent=Incumbent(4.0, {name: 1.0}), **edits)) == expected
