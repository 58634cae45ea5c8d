"""The kernel reads a file as the parser does, or leaves it to the parser."""

import random
import re
import warnings

from lagrelax import InputError, Source
from lagrelax_plugins.formats.lp.dialects import read_model
from lagrelax_plugins.formats.lp.plain import RESERVED, read_plain
from reference import each_instance

MODEL = """\\ A plan.
Maximize
 profit: 3 x + 2.5 y[1,a] - z -4e-1 w.1 + 7
Subject To
 first: x + y[1,a]
   - 2 z <= +4 \\ per day
 -1 x + 0 z + 3 w.1 >= - 2
 \\* a note *\\
 r2: + z + new = 1
Bounds
 -inf <= x <= 9
 z free
 w.1 >= -3
 2 >= new
 fixed = 1.5
Generals
 x z
Binaries
 y[1,a]
Semi-continuous
End
"""
ODD_WORDS = "+ - -x 2x 1e 1e999 . < > =< => == <> : x: [ ] ^ , \\ \\* *\\ é x[ x]] -inf 0 e1"
WORDS = [*MODEL.split(), *ODD_WORDS.split(), *map(bytes.decode, sorted(RESERVED)), "\n", "\n\n"]


def described(problem):
    matrix = problem.matrix
    arrays = [problem.costs, problem.lower, problem.upper, problem.integer, problem.row_lower]
    arrays += [problem.row_upper, matrix.starts, matrix.rows, matrix.entry_values()]
    names = list(problem.variable_names), list(problem.row_names)
    return [each.tolist() for each in arrays], names, problem.sense, problem.constant, problem.kind


def outcome(reader, source):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            problem = reader(source)
        except InputError as error:
            return str(error)
    return problem and (described(problem), [str(each.message) for each in caught])


def by_parser(source):
    return read_model(source).deliver(source)


def test_each_plain_form_is_read_by_the_kernel():
    problem = read_plain(Source("a.lp", MODEL.encode()))
    assert list(problem.variable_names) == ["x", "y[1,a]", "z", "w.1", "new", "fixed"]
    assert list(problem.row_names) == ["first", "r2_", "r2"]
    assert (problem.costs.tolist(), problem.constant) == ([3, 2.5, -1, -0.4, 0, 0], 7)
    assert described(problem) == described(by_parser(Source("a.lp", MODEL.encode())))


def test_damaged_files_are_read_alike_or_left_to_the_parser():
    count = 4000
    draw, pieces, read = random.Random(0), re.findall(r"\S+|\s+", MODEL), 0
    for _ in range(count):
        changed = list(pieces)
        for _ in range(draw.randint(1, 2)):
            at, word = draw.randrange(len(changed)), draw.choice(WORDS)
            changed[at : at + draw.randint(0, 2)] = draw.choice([[], [word], [" ", word, " "]])
        source = Source("a.lp", "".join(changed).encode())
        if (plain := outcome(read_plain, source)) is not None:
            read += 1
            assert plain == outcome(by_parser, source), source.data.decode()
    assert read > count / 20


def test_the_table_of_names_grows():
    terms = " + ".join(f"v{number}" for number in range(5000))
    source = Source("a.lp", f"Min\n {terms}\nst\n {terms} >= 1\nEnd".encode())
    assert read_plain(source).matrix.shape == (1, 5000)


@each_instance("dialects", "blocks", where=lambda instance: instance.format == "lp")
def test_public_files_are_read_alike(instance):
    source = Source.open(instance.path)
    assert outcome(read_plain, source) in (None, outcome(by_parser, source))
