"""Special ordered sets, indicators and semi-continuous variables keep their meaning."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import lagrelax
from lagrelax import Logic, Problem


def by_cases(problem, kind, members, semi, flag, value):
    """The optimum over every choice of neighbours, of the gap's side and of the 0/1 variable."""
    matrix, best = problem.matrix.to_scipy().toarray(), np.inf
    for first, is_on, setting in itertools.product(range(len(members) - kind + 1), (0, 1), (0, 1)):
        bounds = np.c_[problem.lower, problem.upper]
        bounds[semi], bounds[flag] = bounds[semi] * is_on, setting
        zero = members[:first] + members[first + kind :]
        bounds[zero] = 0
        rows = slice(setting != value, None)
        sides = np.r_[problem.row_upper[rows], -problem.row_lower[rows]]
        found = linprog(problem.costs, np.r_[matrix[rows], -matrix[rows]], sides, bounds=bounds)
        best = min(best, found.fun if found.status == 0 else np.inf)
    return best


@pytest.mark.parametrize("seed", range(40))
def test_the_reformulation_agrees_with_brute_force(seed):
    random = np.random.default_rng(seed)
    lower, upper = -1.0 * random.integers(0, 4, 6), 1.0 * random.integers(1, 6, 6)
    lower[4:], upper[4:] = [[2, 0], [-5, 0]][seed % 2], [[6, 1], [-1, 1]][seed % 2]
    sides = np.sort(random.integers(-8, 9, (2, 3)), axis=0)
    costs, matrix = random.integers(-5, 6, 6), random.integers(-3, 4, (3, 6))
    problem = Problem(
        costs, matrix, *sides, lower=lower, upper=upper, integer=[0] * 5 + [1], whole_model=True
    )
    logic, kind, members = Logic(), 1 + seed // 2 % 2, random.permutation(4).tolist()
    logic.sos("set", kind, members)
    logic.semi_continuous(4)
    logic.indicator(0, 5, value := seed // 4 % 2)
    result = lagrelax.solve(stated := logic.applied_to(problem))
    if (optimum := by_cases(problem, kind, members, 4, 5, value)) == np.inf:
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(optimum, abs=1e-6)
        assert np.asarray(result.x).size == 6
    assert lagrelax.check(stated, result).ok


MPS = """NAME LOGIC
ROWS
 N cost
 L few
COLUMNS
 a cost -1 few 1
 b cost -1
 c cost -3
 lot cost 1
 on cost -2
BOUNDS
 UP B a 4
 UP B b 3
 UP B c 1
 LO B lot 2
 SC B lot 9
 BV B on
SOS
{}
INDICATORS
 IF few on 1
ENDATA
"""
LP = """Minimize
 cost: - a - b - 3 c + lot - 2 on
Subject To
 few: on = 1 -> a <= 0
Bounds
 a <= 4
 b <= 3
 c <= 1
 2 <= lot <= 9
Binaries
 on
Semi-continuous
 lot
SOS
{}
End
"""


@pytest.mark.parametrize(
    "text",
    [
        MPS.format(" S2 SOS pair 1\n pair c 3\n pair a 1\n pair b 2"),
        MPS.format(" S2 pair\n a 1\n b 2\n c 3"),
        MPS.format(" S2\n a:1\n b:2\n c:3"),
        LP.format(" pair: S2:: c:3 a:1 b:2"),
        LP.format("S2:: \n a: 1\n b: 2\n c: 3\nother: S1::\n lot:1\n c:2"),
    ],
)
def test_files_state_all_three(write, text):
    result = lagrelax.solve(write("logic", text))
    assert (result.objective, dict(result.x)) == (-8, {"b": 3, "c": 1, "on": 1})


def test_a_missing_bound_is_named_with_its_line(write):
    text = LP.format(" pair: S2:: c:3 a:1 b:2").replace(" b <= 3", " b >= 0")
    with pytest.raises(lagrelax.InputError, match=r"logic.*line 15.*pair.*upper bound on b"):
        lagrelax.read(write("logic", text))


CAPPED = "Minimize\n x\nSubject To\n cap: x <= 4\n capy: y <= 5\n {}\nEnd\n"


@pytest.mark.parametrize(
    ("rest", "rows"),
    [
        ("a: z = 1 -> x <= 1\n need: 10 x >= 60\nBinaries\n z", {"cap", "need"}),
        ("need: 10 x + 10 y >= 80\nSOS\n s: S1:: x:1 y:2", {"cap", "capy", "need", "s"}),
    ],
)
def test_an_explanation_keeps_the_rows_that_imply_a_bound(write, rest, rows):
    result = lagrelax.solve(write("capped.lp", CAPPED.format(rest)), least_violation=True)
    assert set(result.conflict.rows) == rows
    assert "least possible" not in " ".join(result.notes)


@pytest.mark.parametrize(("flag", "slack", "price"), [(0, 0, 1), (1, np.inf, 0)])
def test_a_row_with_an_indicator_reads_as_it_was_given(write, flag, slack, price):
    text = CAPPED.format(f"a: z = 0 -> x = 3\n set: z = {flag}\nBinaries\n z")
    result = lagrelax.solve(write("a.lp", text), prices=True)
    table = result.table("rows")
    assert list(table.index) == ["cap", "capy", "a", "set"]
    assert list(table.loc["a"]) == pytest.approx([3 - 3 * flag, 3, 3, slack, price])
