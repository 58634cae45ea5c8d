import gzip
from dataclasses import dataclass

import pytest

from lagrelax import Format, InputError, PluginError, Problem, option, read

BY_COLUMNS = "2 3\n7 1 1\n8 1 2\n9 2 1 2\n"
BY_ROWS = "2 3\n7 8 9\n2 1 3\n2 2 3\n"


@dataclass(frozen=True)
class Word(Format):
    name = "word"
    cost: float = option(1.0, "the only cost")

    def matches_content(self, source):
        return source.data.startswith(b"word")

    def read(self, source):
        if b"nothing" in source.data:
            return None
        return Problem([self.cost], [[1]], lower=2 if b"crossed" in source.data else 0, upper=1)


@pytest.mark.parametrize(
    ("name", "content", "format", "chosen_by"),
    [
        ("anything", BY_ROWS, "scp", "content"),
        ("spp1.txt", BY_ROWS, "scp", "content"),
        ("SPPNW1.TXT", BY_COLUMNS, "spp", "content and name"),
        ("crews.rail.GZ", BY_COLUMNS, "rail", "content and name"),
        ("railway.spp", BY_COLUMNS, "spp", "content and name"),
    ],
)
def test_the_content_decides_and_then_the_name(write, name, content, format, chosen_by):
    origin = read(write(name, gzip.compress(content.encode()))).origin
    assert (origin.format, origin.chosen_by) == (format, chosen_by)


def test_a_requested_format_wins(write):
    problem = read(write("spp1.txt", BY_COLUMNS), "rail")
    assert (problem.kind, problem.origin.chosen_by) == ("set covering", "request")


def test_an_open_choice_asks_for_the_format(write):
    with pytest.raises(InputError, match="give --format spp or --format rail"):
        read(write("crews.txt", BY_COLUMNS))
    with pytest.raises(InputError, match=r"neither the content nor the name.*--format"):
        read(write("letter.txt", "Dear reader"))


def test_a_damaged_file_gets_the_error_of_the_format_that_its_name_suggests(write):
    with pytest.raises(InputError, match=r"line 4: .*truncated.*column 3.*read as spp"):
        read(write("spp1.txt", BY_COLUMNS[:-3]))


def test_damage_that_resembles_another_format_still_gets_that_error(write):
    # As scp, this is three costs and two rows, the first of which lists a column 9.
    with pytest.raises(InputError, match="read as spp"):
        read(write("spp1.txt", "2 3\n7 1 1\n2 1 9\n1 2\n"))


def test_options_reach_the_format_and_are_recorded(write, install):
    install(formats=[Word])
    problem = read(write("a", "word"), cost="2.5")
    assert (problem.costs[0], problem.origin.options) == (2.5, {"cost": 2.5})
    assert read(write("b", "other"), Word(cost=4)).costs[0] == 4
    with pytest.raises(InputError, match="unknown option 'cost'"):
        read(write("c", BY_ROWS), cost=1)


def test_unknown_names_are_refused_before_the_file_is_opened(install):
    install(formats=[Word])
    with pytest.raises(InputError, match="did you mean 'cost'"):
        read("absent", cots=1)
    with pytest.raises(InputError, match="did you mean 'rail'"):
        read("absent", "rails")


def test_faults_of_a_format_are_attributed(write, install):
    install(formats=[Word])
    with pytest.raises(PluginError, match="format 'word' returned a NoneType"):
        read(write("a", "word nothing"))
    with pytest.raises(InputError, match="culprit: variable x1 has lower bound 2"):
        read(write("culprit", "word crossed"))
