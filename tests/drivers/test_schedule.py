"""The schedule on a made-up clock, with searches whose gains and times are scripted."""

import math
from contextlib import nullcontext
from itertools import count, islice
from types import SimpleNamespace

import pytest

from lagrelax import Block, InputError, Problem
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.schedule import Schedule, Stage, gain_of

TURN = Policy().turn_seconds


class Board(SimpleNamespace):
    """As much of a run as a schedule reads."""

    def __init__(self, limit=40.0, bound=100.0, best=110.0):
        super().__init__(now=0.0, limit=limit, bound=bound, upper_bound=best, status=None)
        self.problem, self.details, self.notes = Problem([1], [[1]], 1), {}, []
        self.settings = SimpleNamespace(max_iterations=None)
        self.lagrangian, self.note = SimpleNamespace(oracles=[]), self.notes.append

    time_left = property(lambda self: self.limit - self.now)
    incumbent = property(lambda self: None if self.upper_bound == math.inf else "a solution")
    gap = property(lambda self: (self.upper_bound - self.bound) / self.bound)

    until_abandoned = nullcontext

    def proceed(self, iterations=1):
        self.status = "time_limit" if self.now >= self.limit else None
        return 0 if self.status else iterations


def scripted(name, *, seconds=TURN, rise=0.0, fall=0.0, turns=None, reserved=0.0, **qualities):
    """Each turn closes the shares `rise` and `fall` of the gap. They may depend on the time."""

    def search(self, board):
        for _ in islice(count(), turns):
            board.now += seconds
            up, down = (each(board.now) if callable(each) else each for each in (rise, fall))
            gap = min(board.upper_bound - board.bound, 1e6)
            board.bound, board.upper_bound = board.bound + up * gap, board.upper_bound - down * gap
            yield

    methods = {"search": search, "reserved_share": lambda self, run: reserved}
    return type(name, (Stage,), {"name": name} | methods | qualities)()


def played(*searches, board=None, **options):
    board = board or Board()
    schedule = Schedule(board, Policy(**options), lambda: board.now)
    for each in searches:
        schedule.add(each)
    schedule.complete()
    schedule.close()
    return board, {name: each / board.now for name, each in schedule.seconds.items()}


def test_the_time_follows_the_gain():
    board, shares = played(scripted("idle"), scripted("good", fall=0.002), scripted("lazy"))
    assert shares["good"] > 0.7
    assert board.details["found_by"] == "good"


def test_it_follows_the_gain_for_each_second_and_not_for_each_turn():
    _, shares = played(
        scripted("slow", fall=0.002, seconds=10 * TURN), scripted("quick", fall=0.002)
    )
    assert shares["quick"] > 2 * shares["slow"]


def test_it_changes_its_mind():
    early = scripted("early", fall=lambda now: 0.005 * (now < 5))
    late = scripted("late", fall=lambda now: 0.002 * (now > 5))
    assert played(early, late)[1]["late"] > 0.7


def test_every_search_keeps_a_least_share_and_an_exact_one_more():
    _, shares = played(scripted("good", fall=0.002), scripted("idle"), scripted("tree", exact=True))
    assert 0.015 < shares["idle"] < 0.1
    assert shares["tree"] > 0.25


def test_a_reserved_share_holds_beside_long_turns():
    solver = scripted("solver", exact=True, reserved=0.5)
    _, shares = played(scripted("hog", fall=0.01, seconds=25 * TURN), solver)
    assert shares["solver"] == pytest.approx(0.5, abs=0.04)


def test_worth_is_only_a_first_guess():
    vain, modest = scripted("vain", worth=30.0), scripted("modest", fall=0.005)
    assert played(vain, modest)[1]["modest"] > 0.6
    shares = played(vain, scripted("modest"), scripted("tree", exact=True))[1]
    assert shares["vain"] > 2 * shares["modest"]


def test_without_a_solution_the_heuristics_come_before_the_tree():
    searches = scripted("tree", exact=True), scripted("heuristic")
    assert played(*searches, board=Board(best=math.inf))[1]["heuristic"] > 0.6
    assert played(*searches)[1]["heuristic"] < 0.45


def test_a_split_that_gains_nothing_gives_way_to_the_next():
    board = Board()
    schedule = Schedule(board, Policy(), lambda: board.now)
    first = schedule.add(scripted("first", exact=True, is_on_trial=True))
    schedule.add(scripted("solver", exact=True, rise=1e-4, reserved=0.5))
    schedule.add(scripted("second", exact=True, is_on_trial=True, rise=1e-3), after=first)
    schedule.complete()
    assert schedule.seconds["first"] == pytest.approx(0.1 * board.limit, rel=0.1)
    assert schedule.seconds["second"] > 10
    assert board.notes == ["As first gained no more, its time went to the others."]


@pytest.mark.parametrize(("rise", "trials"), [(0.0, 2.5), (1e-4, 1.0)])
def test_a_split_may_start_slowly_while_no_other_bound_is_better(rise, trials):
    board = Board()
    board.problem = Problem([1], [[1]], 1, blocks=[Block([0], matrix=[[1]], row_upper=2)])
    root = scripted("root", exact=True, is_on_trial=True, is_owed=True)
    _, shares = played(root, scripted("solver", exact=True, rise=rise), board=board)
    assert shares["root"] == pytest.approx(0.1 * trials, rel=0.1)


def test_a_search_gives_way_to_one_outside_its_schedule():
    board = Board()
    schedule = Schedule(board, Policy(), lambda: board.now)
    schedule.add(scripted("tree", exact=True, is_on_trial=True))
    schedule.is_outdone = lambda: board.now > 7
    schedule.complete()
    assert board.now == pytest.approx(7, abs=2 * TURN)


def test_the_only_exact_search_is_never_dropped():
    board, shares = played(scripted("tree", exact=True, is_on_trial=True))
    assert (board.status, board.notes, shares["tree"]) == ("time_limit", [], pytest.approx(1))


def test_heuristics_alone_end_when_they_gain_no_more():
    board, _ = played(scripted("one", fall=lambda now: 0.01 * (now < 1)), idle_turns=100)
    assert board.now == pytest.approx(1 + 100 * TURN, abs=3 * TURN)


def test_a_search_waits_for_another():
    board = Board()
    schedule = Schedule(board, Policy(), lambda: board.now)
    root = schedule.add(scripted("root", turns=50, exact=True))
    schedule.add(scripted("dive", turns=1, fall=lambda now: 0.5 * (now > 50 * TURN)), after=root)
    schedule.complete()
    assert board.upper_bound == 105


@pytest.mark.parametrize(
    ("before", "after", "gain"),
    [
        ((100, 110), (100, 110), 0),
        ((100, 110), (102, 107), 0.5),
        ((-math.inf, math.inf), (3, math.inf), 1),
        ((3, math.inf), (3, 1e9), 1),
        ((90, 1e9), (100, 1e9), 0.1),
        ((-110, -100), (-110, -105), 0.5),
    ],
)
def test_a_gain_is_a_part_of_the_gap(before, after, gain):
    assert gain_of(before, after, 0.0) == pytest.approx(gain)


@pytest.mark.parametrize("bad", [{"turn_seconds": 0}, {"solver_share": 1}, {"idle_turns": 1.5}])
def test_the_policy_is_validated(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} must be"):
        Policy(**bad)
