import numpy as np
import pytest

import lagrelax

TABLE = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])
LAYOUTS = {
    "FULL_MATRIX": "9 1 2 3\n1 9 4 5 2 4 9 6\n3 5 6 9",
    "UPPER_ROW": "1 2 3 4 5 6",
    "LOWER_ROW": "1 2 4 3 5 6",
    "UPPER_COL": "1 2 4 3 5 6",
    "LOWER_COL": "1 2 3 4 5 6",
    "UPPER_DIAG_ROW": "0 1 2 3 0 4 5 0 6 0",
    "LOWER_DIAG_ROW": "0 1 0 2 4 0 3 5 6 0",
    "UPPER_DIAG_COL": "0 1 0 2 4 0 3 5 6 0",
    "LOWER_DIAG_COL": "0 1 2 3 0 4 5 0 6 0",
}
TRIANGLE = """NAME : triangle
TYPE : TSP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 0
3 0 4
EOF
"""


def explicit(layout, numbers, size=4):
    header = f"DIMENSION: {size}\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{header}EDGE_WEIGHT_SECTION\n{numbers}\n"


@pytest.fixture
def table_in(tmp_path):
    def read(text, name="cities.tsp"):
        (tmp_path / name).write_text(text)
        cities = lagrelax.read(tmp_path / name).structure
        return cities.between(*np.indices((cities.size, cities.size))).tolist()

    return read


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_explicit_layout(table_in, layout):
    assert table_in(explicit(layout, LAYOUTS[layout])) == TABLE.tolist()


@pytest.mark.parametrize(
    "text",
    [
        TRIANGLE,
        TRIANGLE.lower(),
        TRIANGLE.replace("\nEOF\n", ""),
        TRIANGLE.replace(" ", "\t"),
        TRIANGLE.replace(" :", ""),
        TRIANGLE.replace(" : ", ":").replace("\n", "\r\n\r\n"),
        TRIANGLE.replace("TSP", "TSP (a remark)\nCOMMENT : EOF\nCOMMENT : DIMENSION: 9"),
        TRIANGLE.replace("1 0 0\n2 3 0", "002 3.0e+00 0\n1 -0 0"),
        TRIANGLE.replace("EOF", "DISPLAY_DATA_SECTION\n1 5 5\nEOF\nanything"),
        TRIANGLE.replace("2D", "3D").replace(" 0\n", " 0 7\n").replace(" 4\n", " 4 7\n"),
    ],
)
def test_dialects_are_recognised_by_content(table_in, text):
    assert table_in(text, "unnamed") == [[0, 3, 4], [3, 0, 5], [4, 5, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("TSP", "ATSP", "line 2: asymmetric"),
        ("TSP", "CVRP", "line 2: TYPE 'CVRP' is not supported"),
        ("EUC_2D", "XRAY1", "line 4: EDGE_WEIGHT_TYPE 'XRAY1' is not supported"),
        ("EOF", "FIXED_EDGES_SECTION\n1 2\n-1", "line 9: fixed edges"),
        ("EOF", "EDGE_WEIGHT_SECTION\n1 2 3", "line 9: listed distances contradict EUC_2D"),
        ("EOF", "DIMENSION : 3", "line 9: DIMENSION appears twice"),
        ("EOF", "COLOUR : red", "line 9: 'COLOUR' is not a TSPLIB keyword"),
        ("EOF", "4 1 1", "line 9: trailing data"),
        (": 3", ": 2", "line 3: DIMENSION is '2'"),
        (": 3", ": 3.5", "line 3: DIMENSION is '3.5'"),
        (": 3", ": 99999999999", "line 3: .* from 3 to 100,000"),
        (": 3", ": 90000", "line 5: 90,000 cities .* truncated"),
        ("DIMENSION : 3\n", "", "ends without DIMENSION"),
        ("3 0 4", "2 0 4", "line 8: city 2 is listed twice"),
        ("3 0 4", "4 0 4", "line 8: .*from 1 to 3"),
        ("2 3 0", "2 nan 0", "line 7: .*nan"),
        ("2 3 0", "2 1e200 0", "must not pass 1e"),
        ("NAME", "7\nNAME", "line 1: expected a TSPLIB keyword"),
    ],
)
def test_bad_files_are_refused(table_in, old, new, message):
    with pytest.raises(lagrelax.InputError, match=rf"cities\.tsp.*{message}"):
        table_in(TRIANGLE.replace(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (explicit("FULL_MATRIX", "0 1 2\n1 0 3\n2 4 0", 3), "line 7: asymmetric.*city 3 to 2 is 4"),
        (explicit("FULL_MATRIX", "0 1", 100_000), "line 4: .*10,000,000,000 numbers"),
        (explicit("UPPER_ROW", "1 2 3 4 5 6 7"), "line 5: trailing data"),
        (explicit("FUNCTION", "1"), "line 3: EDGE_WEIGHT_FORMAT 'FUNCTION'"),
    ],
)
def test_bad_matrices_are_refused(table_in, text, message):
    with pytest.raises(lagrelax.InputError, match=message):
        table_in(text)


def test_every_truncation_is_refused(table_in):
    for length in range(1, TRIANGLE.index("4\nEOF")):
        with pytest.raises(lagrelax.InputError, match=r"cities\.tsp, line \d"):
            table_in(TRIANGLE[:length])
