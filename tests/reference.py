"""The public instances, and copies of them that must give the same answers."""

import csv
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import lagrelax

_IS_THOROUGH = os.environ.get("HYPOTHESIS_PROFILE") == "thorough"


class Instance(NamedTuple):
    path: Path
    format: str
    relaxation: float | str | None
    best_known: float | str | None

    @property
    def name(self):
        return self.path.name.removesuffix(".gz").removesuffix(".txt")

    def read(self):
        return lagrelax.read(self.path, self.format)


def _value(text):
    return text if text in ("infeasible", "unbounded") else float(text) if text else None


@cache
def _table():
    folder = os.environ.get("LAGRELAX_DATA")
    if not folder:
        return []
    with Path(folder, "reference.tsv").open() as file:
        return [
            Instance(
                Path(folder, row["file"]),
                row["format"],
                _value(row["relaxation"]),
                _value(row["best_known"]),
            )
            for row in csv.DictReader(file, delimiter="\t")
        ]


def each_instance(*folders, where=lambda instance: True, slow=""):
    """Runs a test on the instances in these folders; skips it without LAGRELAX_DATA.

    The instances named in `slow` run only under the thorough profile.
    """
    chosen = [each for each in _table() if each.path.parent.name in folders and where(each)]
    assert chosen or not _table(), f"no public instance matches in {folders}"
    waiting = () if _IS_THOROUGH else slow.split()
    cases = [
        pytest.param(
            each, id=each.name, marks=pytest.mark.skipif(each.name in waiting, reason="slow")
        )
        for each in chosen
    ]
    return pytest.mark.parametrize("instance", cases)


def seeds(count):
    """Half of them, and all under the thorough profile."""
    return range(count if _IS_THOROUGH else count // 2)


def draws(quick):
    """Seeds for random models: ten times as many if thorough, or as many as LAGRELAX_DRAWS says."""
    return range(int(os.environ.get("LAGRELAX_DRAWS", quick * (10 if _IS_THOROUGH else 1))))


def shortfall(result, optimum):
    """How far the bound is from the optimum, relatively. Fails if it passes the optimum."""
    distance = (optimum - result.bound) * (1 if result.sense == "min" else -1)
    relative = distance / (abs(optimum) or 1.0)
    # The table holds ten digits.
    assert relative >= -1e-9, f"the bound {result.bound} passes the optimum {optimum}"
    return relative


def shuffled(problem, cost_factor, seed=0):
    """A problem without blocks, with its costs multiplied and its rows and columns reordered."""
    random = np.random.default_rng(seed)
    rows, columns = (random.permutation(count) for count in problem.matrix.shape)
    return lagrelax.Problem(
        problem.costs[columns] * cost_factor,
        problem.matrix.take_columns(columns).take_rows(rows),
        problem.row_lower[rows],
        problem.row_upper[rows],
        lower=problem.lower[columns],
        upper=problem.upper[columns],
        integer=problem.integer[columns],
        sense=problem.sense,
    )
