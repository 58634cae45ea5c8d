from typing import NamedTuple

import pytest

from lagrelax.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def triangle(write):
    """Three flights and a duty for each pair, at cost 2: the relaxation's optimum is 3."""
    return write("triangle.spp", "3 3\n2 2 1 2\n2 2 2 3\n2 2 1 3\n")
