"""Any model gets a solution, starts are used, and plugins take part as equals."""

import decimal
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from block_models import FAMILIES, assignment, lot_sizing, optimum
from lagrelax import Driver, Heuristic, Problem, check, flatten, solve
from lagrelax.result.summary import describe_result
from lagrelax_plugins.drivers.auto import other_views
from lagrelax_plugins.solvers.highs_search import HighsSearch


def alone(name, turns=60):
    @dataclass(frozen=True)
    class Alone(Driver):
        integer, rows, patience = True, "given", None

        def solve(self, run):
            (heuristic,) = (each for each in run.heuristics if each.name == name)
            list(islice(run.search(heuristic), turns))

    Alone.name = "alone"
    return Alone()


def market_split(rows=6, columns=200):
    """Hard for any solver, and large enough for a child process."""
    table = np.random.default_rng(0).integers(1, 10**4, (rows, columns))
    matrix = np.hstack([table, np.eye(rows), -np.eye(rows)])
    is_item, sides = np.arange(columns + 2 * rows) < columns, table.sum(axis=1) // 2
    upper = np.where(is_item, 1, np.inf)
    return Problem(1.0 * ~is_item, matrix, sides, sides, upper=upper, integer=is_item)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_local_search_needs_no_relaxation(family):
    problem = flatten(FAMILIES[family]().problem())
    result = solve(problem, alone("local-search"))
    assert result.incumbent is not None
    assert result.bound is None
    assert check(problem, result).ok


def test_propagation_turns_on_what_the_rows_need():
    problem = flatten(lot_sizing().problem())
    assert check(problem, result := solve(problem, alone("propagation", 4))).ok
    assert result.incumbent is not None


KILNS = Problem(
    [20, 25, 4, 5],
    [[0, 0, 1, 1], [-100, 0, 1, 0], [0, -90, 0, 1]],
    [120, -np.inf, -np.inf],
    [np.inf, 0, 0],
    upper=[1, 1, np.inf, np.inf],
    integer=[1, 1, 0, 0],
    variable_names=["lit1", "lit2", "fired1", "fired2"],
)


@pytest.mark.parametrize("method", ["auto", "branch-and-bound", "branch-and-price"])
@pytest.mark.parametrize(
    "start",
    [{"lit1": 1, "lit2": 1}, {"lit2": 1}, {"lit1": 1, "lit2": 0, "fired1": 100, "fired2": 0}],
    ids=["integers", "one decision", "outdated"],
)
def test_a_start_is_completed_or_repaired(start, method):
    result = solve(KILNS, method, start=start, max_iterations=0)
    assert result.incumbent.objective == pytest.approx(545)
    assert "The start was completed or repaired to a solution." in result.notes
    assert not any("left out" in each for each in result.notes)


def test_a_few_decisions_are_kept_even_if_they_are_poor():
    problem = flatten(assignment().problem())
    dearest = problem.variable_names[int(problem.costs.argmax())]
    result = solve(problem, start={dearest: 1}, max_iterations=0)
    assert result.incumbent.x[dearest] == 1


class Idle(Heuristic):
    name, priority = "idle", 5

    def fits(self, problem):
        return True

    def search(self, run):
        self.seen.append(run.multipliers.size)
        yield None


@pytest.mark.parametrize("is_installed", [False, True])
def test_a_users_heuristic_switches_nothing_off_and_sees_the_whole_model(install, is_installed):
    problem, Idle.seen = lot_sizing(items=8, periods=12).problem(), []
    plain = solve(problem, max_iterations=0)
    if is_installed:
        install(heuristics=[Idle])
    result = solve(
        problem,
        heuristics=[] if is_installed else [Idle()],
        callback=lambda _: Idle.seen,
        solver_share=0,
    )
    assert "by detection" in plain.notes[0]
    assert result.notes[0] == plain.notes[0]
    assert Idle.seen == [problem.row_lower.size]


def test_a_plugins_search_proves_a_bound():
    class Prover(Heuristic):
        name, exact, needs_prices = "prover", True, False

        def fits(self, problem):
            return True

        def search(self, run):
            run.prove(3.5, "parity")
            yield [1, 1, 1]

    problem = Problem([1, 1, 1.5], [[2, 2, 2]], 4.5, upper=1, integer=True)
    result = solve(problem, heuristics=[Prover()], solver_share=0)
    assert (result.status, result.proof) == ("optimal", "parity")
    assert result.details["bound_by"] == "prover"


def test_a_split_that_detection_passed_over_gets_a_trial(monkeypatch):
    monkeypatch.setattr("lagrelax.reading.row_choice._detected", lambda *_: None)
    monkeypatch.setattr(other_views, "_WAITING_TURNS", 0)
    problem = assignment().problem()
    result = solve(problem, solver_share=0)
    assert (result.status, result.details["bound_by"]) == ("optimal", "another split")
    assert result.incumbent.objective == pytest.approx(optimum(problem))
    assert any(each.startswith("Another split was tried (--relax") for each in result.notes)


def test_the_summary_gives_credit():
    lines = describe_result(solve(market_split(), max_iterations=20)).splitlines()
    found, spent = (next(e for e in lines if e.startswith(key)) for key in ("found", "spent"))
    assert "the solution by " in found
    assert "the bound by " in found
    assert "HiGHS" in spent


def test_work_in_turns_pauses_and_ends_in_order():
    @dataclass(frozen=True)
    class Stepper(Driver):
        name = "stepper"

        def solve(self, run):
            inner, steps = run.nested("subgradient"), []

            def work():
                while inner.proceed():
                    steps.append(len(steps))
                steps.append(inner.status)

            turns = run.in_turns(work, 0.0)
            list(islice(turns, 3))
            turns.close()
            run.details.update(steps=steps, status=run.status, has_time=run.time_left > 0)

    details = solve(KILNS, Stepper()).details
    assert details == {"steps": [0, 1, "time_limit"], "status": None, "has_time": True}


def children_of(pid):
    tasks = Path(f"/proc/{pid}/task")
    return [int(each) for file in tasks.glob("*/children") for each in file.read_text().split()]


def is_alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    try:
        return stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


needs_proc = pytest.mark.skipif(
    not Path(f"/proc/self/task/{os.getpid()}/children").exists(), reason="reads Linux's /proc"
)


@needs_proc
def test_a_paused_child_does_no_work_and_ends_with_its_search():
    before = set(children_of(os.getpid()))
    search = HighsSearch(market_split(), 600, entries_for_child=0)
    (child,) = set(children_of(os.getpid())) - before
    while not search.solutions():
        search.advance(0.05, bool)
    while Path(f"/proc/{child}/stat").read_text().rpartition(")")[2].split()[0] != "T":
        time.sleep(0.001)
    assert search.ending is None
    search.close()
    assert not is_alive(child)


@needs_proc
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("threads", [1, 2])
def test_no_child_outlives_the_run(number, threads):
    program = (
        f"import sys; sys.path[:0] = {sys.path}; import lagrelax, test_floor\n"
        "def tell(progress):\n"
        "    if progress.iteration > 30: print(flush=True)\n"
        f"lagrelax.solve(test_floor.market_split(), callback=tell, threads={threads})"
    )
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parent) as run:
        while not (run.stdout.readline() and (children := children_of(run.pid))):
            assert run.poll() is None
        run.send_signal(number)
        run.communicate(timeout=30)
    ends = time.monotonic() + 30
    while any(map(is_alive, children)) and time.monotonic() < ends:
        time.sleep(0.01)
    assert not any(map(is_alive, children))


def test_another_split_never_reaches_a_users_function(monkeypatch):
    monkeypatch.setattr("lagrelax.reading.row_choice._detected", lambda *_: None)
    monkeypatch.setattr(other_views, "_WAITING_TURNS", 0)
    problem, sizes = lot_sizing().problem(), set()
    mine = [lambda multipliers: sizes.add(multipliers.size)]
    result = solve(problem, heuristics=mine, solver_share=0, max_iterations=60)
    assert any(each.startswith("Another split") for each in result.notes)
    assert sizes == {problem.row_lower.size}


def test_a_users_search_keeps_its_say_beside_a_split():
    problem = lot_sizing(items=8, periods=12).problem()
    best = optimum(problem)

    class Mine(Heuristic):
        name, exact = "mine", True

        def fits(self, problem):
            return True

        def search(self, run):
            run.note("Mine ran.")
            run.details["mine"] = 1
            run.prove(best - 1e-6, "my argument")
            yield None

    result = solve(problem, heuristics=[Mine()], solver_share=0)
    assert (result.proof, result.details["bound_by"]) == ("my argument", "mine")
    assert (result.details["mine"], "Mine ran." in result.notes) == (1, True)


def test_an_oracle_keeps_the_callers_context():
    seen = set()

    def oracle(prices):
        seen.add(decimal.getcontext().prec)
        return 1.0 * (prices < 0)

    with decimal.localcontext(prec=50):
        solve(Problem([1, 2], [[1, 1]], 1, upper=1, integer=True, oracle=oracle))
    assert seen == {50}
