import csv
import gzip
import random
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lagrelax import InputError, Source, read, solve
from lagrelax_plugins.formats.set_problems import Rail, Scp, Spp


def parse(reader, text):
    return reader.read(Source("file", text.encode()))


def text_of(reader, costs, table, shuffler):
    tokens = [*table.shape, *(costs if reader.name == "scp" else [])]
    for number, line in enumerate(table if reader.name == "scp" else table.T):
        members = (np.flatnonzero(line) + 1).tolist()
        shuffler.shuffle(members)
        tokens += [*([] if reader.name == "scp" else [costs[number]]), len(members), *members]
    return "".join(f"{token}{shuffler.choice([' ', chr(10), '  '])}" for token in tokens).rstrip()


@pytest.mark.parametrize(("reader", "row_upper"), [(Spp(), 1), (Rail(), np.inf), (Scp(), np.inf)])
@given(rows=st.integers(0, 150), columns=st.integers(0, 8), seed=st.integers(0, 999))
def test_what_is_written_is_read(reader, row_upper, rows, columns, seed):
    generator = np.random.default_rng(seed)
    table = generator.random((rows, columns)) < generator.random()
    costs = generator.normal(size=columns).round(seed % 18).tolist()
    text = text_of(reader, costs, table, random.Random(seed))
    assert reader.matches_content(Source("file", text.encode()))
    problem = parse(reader, text)
    assert_array_equal(problem.matrix.to_scipy().toarray(), table)
    assert_array_equal(problem.costs, costs)
    assert_array_equal([problem.row_lower, problem.row_upper], [[1] * rows, [row_upper] * rows])
    assert_array_equal([problem.lower + 1, problem.upper, problem.integer], np.ones((3, columns)))


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (Spp(), "2", "line 1: the file is truncated: it ends before the number of columns"),
        (Spp(), "-2 1", "line 1: the number of rows must be a whole number of 0 or more"),
        (Spp(), "2 2\n5 1 1\n6 2 1", "line 3: the file is truncated: it ends before column 2 of 2"),
        (
            Spp(),
            "2 2\n5 1 1\n6 1 3",
            "line 3: a row of column 2 must be a whole number from 1 to 2",
        ),
        (Spp(), "2 1\n5 1\n0", "line 3: a row of column 1 must be a whole number from 1 to 2"),
        (Spp(), "2 1\n5 1 1.5", "line 2: a row of column 1 must be"),
        (Spp(), "2 1\n5 2 2\n2", "line 3: column 1 lists row 2 twice"),
        (Spp(), "2 2\n5 1 1\nNaN 1 2", "line 3: the cost of column 2 must be a number, not 'NaN'"),
        (Spp(), "2 1\n5 one 1", "line 2: the length of column 1 must be a number, not 'one'"),
        (Spp(), "2 1\n5 -1 1", "line 2: the length of column 1 must be a whole number"),
        (Spp(), "2 1\n5 99999999999 1", "line 2: the length of column 1 must be at most 2"),
        (Spp(), "2 1\n5 1 1\n\n7", "line 4: trailing data after the last column"),
        (Spp(), "2 1000000000000\n5 1 1", "line 1: the header claims 1,000,000,000,000 columns"),
        (Rail(), "1000000000000 1\n5 1 1", "line 1: the header claims 1,000,000,000,000 rows"),
        (Scp(), "1000000000000 1\n5 1 1", "line 1: the header claims 1,000,000,000,000 rows"),
        (Scp(), "1 2\n5 x\n1 1", "line 2: the cost of column 2 must be a number, not 'x'"),
        (Scp(), "2 2\n5 6\n1 1\n1 3", "line 4: a column of row 2 must be a whole number from 1"),
        (Scp(), "1 2\n5 6\n2 1 1", "line 3: row 1 lists column 1 twice"),
        (Scp(), "2 2\n5 6\n1 1\n", "line 3: the file is truncated: it ends before row 2 of 2"),
        (Scp(), "1 2\n5 6\n1 1 end", "line 3: trailing data after the last row"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(reader, text, message):
    with pytest.raises(InputError, match=re.escape(f"file, {message}")):
        parse(reader, text)


@pytest.mark.parametrize("reader", [Spp(), Scp()])
@given(st.lists(st.sampled_from(["0", "1", "1", "2", "2", "3", "-1", ".5", "x", "9" * 30])))
def test_any_tokens_give_a_problem_or_an_input_error(reader, tokens):
    source = Source("file", " ".join(tokens).encode())
    matches = reader.matches_content(source)
    try:
        reader.read(source)
    except InputError:
        return
    assert matches


def test_an_uncovered_row_is_left_for_solve_to_report():
    result = solve(parse(Rail(), "3 1  5 2 1 3"))
    assert result.status == "infeasible"
    assert "r2" in result.notes[0]


@pytest.mark.parametrize("format", ["rail", "scp"])
def test_memory_is_a_small_multiple_of_the_nonzeros(write, format):
    size = 700
    everything = " ".join(map(str, [size, *range(size, 0, -1)])) + "\n"
    body = f"1 {everything}" * size if format == "rail" else "1 " * size + everything * size
    path = write(f"dense.{format}", f"{size} {size}\n{body}")
    read(path)
    tracemalloc.start()
    try:
        read(path)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    # This counts 8 bytes for each token that the tokeniser reserves but never touches.
    assert peak < 32 * size**2


def test_public_files_are_detected_and_read_in_full(data_dir):
    with (data_dir / "reference.tsv").open() as table:
        entries = list(csv.DictReader(table, delimiter="\t"))
    ours = [entry for entry in entries if entry["format"] in ("spp", "scp", "rail")]
    assert ours
    for entry in ours:
        path = data_dir / entry["file"]
        stored = path.read_bytes()
        tokens = (gzip.decompress(stored) if path.suffix == ".gz" else stored).split()
        problem = read(path)
        rows, columns = problem.matrix.shape
        assert (problem.origin.format, rows, columns) == (entry["format"], *map(int, tokens[:2]))
        lengths = rows if entry["format"] == "scp" else columns
        assert problem.matrix.rows.size == len(tokens) - 2 - columns - lengths


def test_public_files_of_other_formats_are_not_mistaken(data_dir):
    folders = ["gap", "marketsplit", "maxcut", "netlib", "tsp", "ufl"]
    sources = [Source.open(path) for name in folders for path in (data_dir / name).iterdir()]
    assert sources
    readers = [Spp(), Scp()]
    assert [each for each in sources if any(r.matches_content(each) for r in readers)] == []
