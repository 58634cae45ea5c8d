"""The contract tests of heuristics, formats and branching rules pass good ones and name faults."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import lagrelax
from lagrelax.testing import ContractError, check_branching_rule, check_format, check_heuristic

EXAMPLES = Path(__file__).parents[2] / "examples"
COVER = lagrelax.Problem([4, 5, 6], [[1, 1, 0], [0, 1, 1], [1, 0, 1]], 1, upper=1, integer=True)
CALLS = itertools.count()


def heuristic(search, fits=True):
    members = {"name": "mine", "fits": lambda *_: fits, "search": lambda _, run: search(run)}
    return type("Mine", (lagrelax.Heuristic,), members)


def boasting(run):
    run.prove(11, "search")
    yield [0, 1, 1]


@pytest.mark.parametrize("own", ["covering", "local-search", lambda: [1, 1, 0]])
def test_a_good_heuristic_passes(own):
    check_heuristic(own, COVER)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (heuristic(lambda run: [], fits=False), "does not fit"),
        (heuristic(lambda run: [[1, 0, 0]]), "found no solution.*was rejected"),
        (heuristic(lambda run: [[1, 1, 1]]), "reached 15"),
        (heuristic(lambda run: [[1, 1, 0], run.point.x]), "AttributeError"),
        (heuristic(lambda run: [np.roll([1, 1, 0], next(CALLS))]), "two results"),
        (heuristic(boasting), "claimed the bound 11"),
    ],
)
def test_a_faulty_heuristic_is_named(own, message):
    with pytest.raises(ContractError, match=message):
        check_heuristic(own, COVER, optimum=9)


@pytest.mark.parametrize(
    "rule", ["variables", "totals", "pairs", "switches", lambda fractional: fractional]
)
def test_a_good_rule_passes(rule):
    check_branching_rule(rule)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda: None, "never named a subject"),
        (lambda fractional: fractional[99], "IndexError"),
        (lambda: "nobody", "neither the name"),
        (lambda x: next(CALLS) % x.size, "two trees"),
    ],
)
def test_a_faulty_rule_is_named(rule, message):
    with pytest.raises(ContractError, match=message):
        check_branching_rule(rule)


def test_a_shipped_format_passes():
    check_format("lp", EXAMPLES / "plan.lp")


def costs_in(source):
    return lagrelax.Problem([float(each) for each in source.data.split()[:1]], [[1]])


def nameless(source):
    if not source.data.startswith(b"7 "):
        raise lagrelax.InputError("no seven")
    return COVER


@pytest.mark.parametrize(
    ("read", "matches", "message"),
    [
        (costs_in, lambda source: source.data[:1] == b"7", "raised ValueError.*whose line 1 is"),
        (nameless, lambda source: source.data[:1] == b"7", "without naming it"),
        (lambda source: COVER, lambda source: True, "claims a file in the format 'lp'"),
        (lambda source: COVER, lambda source: False, "does not recognise"),
        (lambda source: None, bool, "must return a Problem"),
        (lambda source: COVER.replace(upper=next(CALLS)), bool, "two problems"),
    ],
)
def test_a_faulty_format_is_named(write, read, matches, message):
    members = {"name": "mine", "read": staticmethod(read), "matches_content": staticmethod(matches)}
    with pytest.raises(ContractError, match=message):
        check_format(type("Mine", (lagrelax.Format,), members), write("a.mine", "7 2\n"))
