"""The public MPS and LP files, against highspy and through a write and a second read."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import lagrelax
from lagrelax_plugins.models import write_mps
from models import assert_same_model
from reference import each_instance

FOLDERS = ("netlib", "infeasible", "miplib", "dialects", "blocks")


@pytest.fixture(scope="module")
def highs_models(data_dir, tmp_path_factory):
    paths = [
        path for name in FOLDERS for path in (data_dir / name).iterdir() if path.suffix != ".dec"
    ]
    output, script = (
        tmp_path_factory.mktemp("highs") / "models",
        Path(__file__).parents[1] / "highs_reader.py",
    )
    subprocess.run([sys.executable, script, output, *paths], check=True)
    return pickle.loads(output.read_bytes())


def test_columns_may_have_the_names_of_sections(data_dir):
    problem = lagrelax.read(data_dir / "dialects" / "silly-names.mps")
    assert list(problem.variable_names) == ["C0", "OBJSENSE", "RANGES", "RHS", "C1"]
    assert (problem.costs.tolist(), problem.row_lower.tolist()) == ([-1] * 5, [-1])


# highspy takes that file's columns for sections, and drops four of the five.
@each_instance(*FOLDERS, where=lambda instance: instance.name != "silly-names.mps")
def test_reads_what_highspy_reads(instance, highs_models):
    problem, model = lagrelax.read(instance.path), highs_models[str(instance.path.resolve())]
    assert problem.origin.format == instance.format
    shape = len(model["row_lower"]), len(model["col_cost"])
    theirs = lagrelax.Problem(
        model["col_cost"],
        sparse.csc_array(tuple(map(np.array, model["matrix"])), shape=shape),
        model["row_lower"],
        model["row_upper"],
        lower=model["col_lower"],
        upper=model["col_upper"],
        integer=model["integer"] or False,
        sense="max" if model["maximize"] else "min",
        constant=model["constant"],
        variable_names=model["col_names"] or problem.variable_names,
        row_names=problem.row_names
        if instance.format == "lp"
        else model["row_names"] or problem.row_names,
    )
    assert_same_model(problem, theirs)


@each_instance(*FOLDERS)
def test_survives_a_write_and_a_second_read(instance, tmp_path):
    problem = instance.read()
    write_mps(problem, tmp_path / "copy.mps")
    assert_same_model(lagrelax.read(tmp_path / "copy.mps"), problem)


@pytest.mark.parametrize(
    ("name", "feature"),
    [
        ("qjh.lp", "quadratic"),
        ("qjh.mps", "quadratic"),
        ("spec_sections.mps", "SOS|quadratic|conic"),
    ],
)
def test_unsupported_content_is_refused_by_name(data_dir, name, feature):
    with pytest.raises(lagrelax.InputError, match=rf"{name}, line \d+: ({feature}) content"):
        lagrelax.read(data_dir / "unsupported" / name)
