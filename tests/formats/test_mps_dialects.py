"""What MPS files hold beyond the textbook's sections."""

import math

import pytest

import lagrelax

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

INF = math.inf
HEAD = """NAME
ROWS
 N  price
 G  fibre
 L  salt
COLUMNS
    oats      price     2              fibre     1
    rye       price     3              salt      1
"""


@pytest.fixture
def read(write):
    return lambda tail, head=HEAD: lagrelax.read(write("a.mps", f"{head}{tail}\nENDATA\n"))


def bounds_of_oats(read, lines):
    fields = [line.partition(" ") for line in ["UP 9", *lines.split(", ")]]
    names = ["rye", *["oats"] * (len(fields) - 1)]
    text = "".join(f"\n {f[0]} b {name} {f[2]}" for f, name in zip(fields, names, strict=True))
    problem = read(f"BOUNDS{text}")
    return problem.lower[0], problem.upper[0], problem.integer[0]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("FX 1, BV", (1, 1, True)),
        ("BV, FX 0", (0, 0, True)),
        ("UP 0, BV", (0, 0, True)),
        ("LO 1, BV", (1, 1, True)),
        ("UP 5, BV", (0, 1, True)),
        ("BV, UP 5", (0, 1, True)),
        ("BV, FR", (0, 1, True)),
        ("MI, BV", (0, 1, True)),
        ("UP -2, MI", (-INF, -2, False)),
        ("UP -2, LO -7", (-7, -2, False)),
        ("FR, UP 5", (-INF, 5, False)),
        ("UP 5, UI 5", (0, 5, True)),
    ],
)
def test_bounds_that_agree_are_combined_in_any_order(read, lines, expected):
    assert bounds_of_oats(read, lines) == expected


@pytest.mark.parametrize(
    ("lines", "expected"),
    [("UP 5, UP 8", (0, 5)), ("FX 2, LO 1", (2, 2)), ("UP 5, FR", (0, 5)), ("LO 1, MI", (1, INF))],
)
def test_the_first_of_two_values_for_a_bound_counts(read, lines, expected):
    with pytest.warns(UserWarning, match=r"a\.mps, line 12: the column 'oats' has this bound"):
        assert bounds_of_oats(read, lines)[:2] == expected


def test_only_the_first_of_alternative_sets_counts(read):
    with pytest.warns(UserWarning, match="set 'dry' is ignored; the first set, 'wet'") as caught:
        problem = read(
            "RHS\n wet fibre 2\n dry fibre 4 price 1\n wet salt 6\n"
            "RANGES\n wet fibre 1\n dry salt 3 fibre 5\n"
            "BOUNDS\n UP wet oats 7\n UP dry oats 1\n BV dry rye\n LO wet rye 3"
        )
    assert len(caught) == 3
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([2, -INF], [3, 6])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 3], [7, INF])
    assert (problem.constant, problem.integer.any()) == (0, False)


def test_sets_that_repeat_nothing_all_count(read):
    with pytest.warns(UserWarning, match="so both count"):
        problem = read("RHS\n a fibre 2\n b salt 6\nBOUNDS\n UP a oats 7\n UP b rye 1")
    assert (problem.row_lower[0], problem.row_upper[1], problem.upper.tolist()) == (2, 6, [7, 1])


def test_a_blank_name_repeats_the_one_before(read):
    blank = " " * 14
    problem = read(f"{blank}fibre     4\nRHS\n    b         fibre     2\n{blank}salt      6")
    assert problem.matrix.to_scipy().toarray().tolist() == [[1, 4], [0, 1]]
    assert (problem.row_lower[0], problem.row_upper[1]) == (2, 6)


@pytest.mark.parametrize("line", ["LO b spelt 4", "BV b spelt", "FR spelt", "BV spelt 1"])
def test_a_column_that_only_bounds_names_changes_nothing(read, line):
    with pytest.warns(UserWarning, match="line 10: the column 'spelt' is not declared"):
        problem = read(f"BOUNDS\n {line}")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0], [INF, INF])


@pytest.mark.parametrize(
    "section", ["LAZYCONS", "LAZYCONS 3", "USERCUTS", "DELAYEDROWS", "MODELCUTS"]
)
def test_rows_that_a_solver_holds_back_are_rows(read, section):
    problem = read("RHS\n b salt 6", HEAD.replace(" L  salt", f"{section}\n L  salt"))
    assert (list(problem.row_names), problem.row_upper[1]) == (["fibre", "salt"], 6)


def test_a_failed_free_reading_leaves_no_warning_behind(read):
    problem = read("BOUNDS\n FR my set    oats")
    assert problem.lower.tolist() == [-INF, 0]


@pytest.mark.parametrize("indent", ["", " "])
@pytest.mark.parametrize("name", ["", "first"])
def test_a_header_may_name_its_set(write, indent, name):
    text = (
        "NAME\nROWS\n N cost\n G need\n L RHS\nCOLUMNS\n x cost 1 need 1\n x RHS 1\n"
        f"{indent}RHS first\n {name} need 2\n RHS 8\n{indent}RANGES first\n {name} need 3\n"
        f"{indent}BOUNDS first\n UP {name} x 4\nENDATA\n"
    )
    problem = lagrelax.read(write("a.mps", text))
    assert (problem.row_lower[0], *problem.row_upper, problem.upper[0]) == (2, 5, 8, 4)
