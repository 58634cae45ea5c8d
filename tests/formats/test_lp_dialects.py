"""Names, labels and sections of LP files, as the different tools write them."""

import math

import pytest

import lagrelax
from lagrelax import InputError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

GUROBI = "\\ Model m\n\\ LP format - for model browsing.\n"
ODD_NAMES = ["a-b", "a+b", "a*b", "a^2", "4x4", "2e", ".5k", "a<b", "a=b", "k[1,-2]", "k[", "a\\b"]
KEYWORDS = ["bin", "binary", "gen", "general", "int", "semi", "sos", "bound", "bounds", "end"]
KEYWORDS += ["min", "max", "st", "s.t.", "free", "inf", "pwl", "scenario"]
MODEL = """Maximize
  {v} + 3 y
Subject To
 room: 2 {v} + y <= 8
 {v} - y >= -1
Bounds
 {v} free
 y <= 4
General
 {v}
 y
End
"""


@pytest.fixture
def read(write):
    return lambda text: lagrelax.read(write("a.lp", text))


def assert_is_the_model(problem, name):
    assert list(problem.variable_names) == [name, "y"]
    assert problem.costs.tolist() == [1, 3]
    assert problem.matrix.to_scipy().toarray().tolist() == [[2, 1], [1, -1]]
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([-math.inf, 0], [math.inf, 4])
    assert problem.integer.all()


@pytest.mark.parametrize("name", ODD_NAMES + KEYWORDS)
def test_any_name_under_the_header_of_gurobi(read, name):
    assert_is_the_model(read(GUROBI + MODEL.format(v=name)), name)


@pytest.mark.parametrize("name", ["a-b", "4x4", "a*b"])
@pytest.mark.parametrize("header", ["\\ SCIP STATISTICS\n", "\\* Source Pyomo model *\\\n"])
def test_odd_names_of_other_writers(read, header, name):
    with pytest.warns(UserWarning, match="is read as one name"):
        assert_is_the_model(read(header + MODEL.format(v=name)), name)


def test_a_no_break_space_is_a_space(read):
    text = GUROBI + MODEL.format(v="a-b")
    assert_is_the_model(read(text.replace(" ", "\N{NO-BREAK SPACE}")), "a-b")


def test_a_name_that_starts_with_a_digit_from_pulp(read):
    text = "\\* m *\\\nMinimize\nOBJ: 4x4 + 3 y\nSubject To\n_C1: 4x4 + y >= 1\nEnd\n"
    with pytest.warns(UserWarning, match="'4x4' is read as one name"):
        assert read(text).costs.tolist() == [1, 3]
    assert read(text.replace("3 y", "3y")).costs.tolist() == [4, 3]


def test_a_declaration_shows_that_a_word_is_one_name(read):
    with pytest.warns(UserWarning, match="line 7: 'a-b' is declared as one name"):
        assert_is_the_model(read(MODEL.format(v="a-b")), "a-b")


def test_without_such_evidence_words_are_split_as_in_cplex(read):
    assert read("min\n 2a-b+c\nst\n a>=1\nend").costs.tolist() == [2, -1, 1]
    with pytest.warns(UserWarning, match="line 2: 'a-b' is read as a difference"):
        assert read("min\n 2 a-b + c\nst\n a >= 1\nend").costs.tolist() == [2, -1, 1]


@pytest.mark.parametrize(
    ("header", "row"), [(GUROBI, "2x+y<=8"), ("\\ SCIP STATISTICS\n", "2x + y <= 8")]
)
def test_a_row_that_was_added_by_hand(read, header, row):
    assert_is_the_model(read(header + MODEL.format(v="x").replace("2 x + y <= 8", row)), "x")


def test_what_gurobi_reads_otherwise_than_it_looks(read):
    text = GUROBI + MODEL.format(v="x")
    with pytest.warns(UserWarning, match="'2x' is one name"):
        assert list(read(text.replace("2 x", "2x")).variable_names) == ["x", "y", "2x"]
    with pytest.warns(UserWarning, match="line 4: 'x' stands twice in one sum"):
        assert read(text.replace("3 y", "3 x")).costs.tolist() == [4, 0]
    with pytest.raises(InputError, match="line 6: a lone number"):
        read(text.replace("2 x", "2"))


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.parametrize(
    ("old", "new"), [("", ""), ("2 ", "2\n "), ("room: 2 ", "room:\n+2 "), ("\n y\n", " y\n")]
)
def test_a_keyword_as_a_variable(read, name, old, new):
    assert_is_the_model(read(MODEL.format(v=name).replace(old, new)), name)


@pytest.mark.parametrize("name", ["bin", "gen", "end", "bounds"])
def test_letter_case_tells_a_variable_in_a_list_without_indents(read, name):
    assert_is_the_model(read(MODEL.format(v=name).replace("\n ", "\n")), name)


def test_keywords_stay_keywords_beside_variables_of_their_names(read):
    problem = read("min\n bin + gen + semi\nst\nbounds\nbin\n gen\ngen\n bin\nsemi\nend")
    assert problem.integer.tolist() == [True, True, False]
    assert problem.upper.tolist() == [math.inf, 1, math.inf]


def test_a_keyword_that_nothing_tells_from_a_variable_is_refused(read):
    with pytest.raises(InputError, match="line 9: 'bin' is both a variable and a keyword"):
        read(MODEL.format(v="bin").lower().replace("\n ", "\n").replace("y <= 4\n", ""))


@pytest.mark.parametrize("label", [*ODD_NAMES[:-1], "+1", "-a", "1st", "end", "min", "(a,b)"])
def test_any_label(read, label):
    problem = read(MODEL.format(v="x").replace("room", label))
    assert_is_the_model(problem, "x")
    assert problem.row_names[0] == label


def test_rows_that_share_a_label_are_renamed(read):
    with pytest.warns(UserWarning, match=r"line 5: .* renamed 'c_2_' \(and 1 more"):
        problem = read("min\n x\nst\n c: x >= 1\n c: x >= 2\n c_2: x >= 3\n c: x >= 4\nend")
    assert list(problem.row_names) == ["c", "c_2_", "c_2", "c_4"]
    assert problem.row_lower.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "section", ["Lazy Constraints", "Lazy Constraints 3", "User Cuts", "Delayed rows", "Model cuts"]
)
def test_rows_that_a_solver_holds_back_are_rows(read, section):
    assert_is_the_model(read(MODEL.format(v="x").replace("<= 8", f"<= 8\n{section}")), "x")


def test_the_constant_that_glpk_puts_in_a_comment_is_pointed_out(read):
    with pytest.warns(UserWarning, match="line 3: the objective's constant '2.5'"):
        assert read("min\n x\n\\* constant term = 2.5 *\\\nst\n x >= 1\nend").constant == 0


@pytest.mark.parametrize(("signs", "low"), [("+-", -2), ("- -", 2), ("-+", -2), ("+ - +", -2)])
def test_any_number_may_have_several_signs(write, signs, low):
    rows = f" a: {signs}2 <= {signs}2 x <= 9\n b: x >= {signs}2\n c: 5 >= {signs}2\n"
    problem = lagrelax.read(
        write("a.lp", f"min\n x\nst\n{rows}bounds\n {signs}2 <= x <= +inf\nend\n")
    )
    assert (problem.lower[0], problem.matrix.entry_values()[0]) == (low, low)
    assert problem.row_lower.tolist() == [low, low, low - 5]
