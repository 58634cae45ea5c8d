"""What a search has found survives limits and signals, and no solver harms the process."""

import json
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lagrelax
from lagrelax_plugins.models import write_mps
from lagrelax_plugins.solvers import clp_signals, loading, mathopt
from lagrelax_plugins.solvers.linear import LinearModel

PRELUDE = "import os, signal, threading, time\nimport numpy as np\nimport lagrelax\n"


def hard_knapsack():
    """Solutions come at once, and a proof takes hours."""
    random = np.random.default_rng(1)
    rows = random.integers(1, 900, (25, 200))
    profits = rows.mean(axis=0).round() + random.integers(0, 400, 200)
    return lagrelax.Problem(
        profits, rows, row_upper=rows.sum(axis=1) // 3, upper=1, integer=True, sense="max"
    )


def dense_lp(size):
    random = np.random.default_rng(0)
    matrix = random.random((size, 2 * size)) * (random.random((size, 2 * size)) < 0.3)
    return lagrelax.Problem(-random.random(2 * size), matrix, row_upper=size / 20, upper=1)


def run_program(text):
    return subprocess.run([sys.executable, "-c", PRELUDE + text], capture_output=True, text=True)


@pytest.mark.parametrize("in_child", [False, True])
def test_the_search_reports_while_it_runs(in_child, monkeypatch):
    monkeypatch.setattr(mathopt, "_ENTRIES_FOR_CHILD", 0 if in_child else 10**9)
    problem = hard_knapsack()
    linear = lagrelax.solve(problem, "simplex").bound
    result = lagrelax.solve(
        problem, callback=lambda step: bool(step.objective) and step.bound < linear + 1
    )
    assert result.status == "interrupted"
    assert 0 < result.incumbent.objective < result.bound < linear + 1
    assert lagrelax.check(problem, result).ok


def test_a_child_gives_the_same_optimum(monkeypatch):
    monkeypatch.setattr(mathopt, "_ENTRIES_FOR_CHILD", 0)
    result = lagrelax.solve(lagrelax.Problem([3, 4], [[2, 3]], 7, integer=True))
    assert (result.status, result.bound) == ("optimal", 10)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_the_command_saves_as_it_goes_and_on_a_signal(number, tmp_path):
    model, output = tmp_path / "hard.mps", tmp_path / "result.json"
    write_mps(hard_knapsack(), model)
    command = [sys.executable, "-m", "lagrelax", "solve", model, "--json", "--output", output]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        while not (output.exists() and lagrelax.Result.load(output).incumbent):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        printed = json.loads(process.stdout.read())
    saved = lagrelax.Result.load(output)
    assert (process.returncode, saved.status) == (128 + number, "interrupted")
    assert saved.details["signal"] == number.name
    assert printed["bound"] == saved.bound > saved.incumbent.objective


@pytest.mark.parametrize("then", ["lagrelax.solve(problem)", "time.sleep(600)"])
def test_a_program_gets_its_result_and_is_then_terminated(then):
    done = run_program(
        "problem = lagrelax.Problem([2, 3], [[1, 2], [2, 1]], 1, upper=1)\n"
        "terminate = lambda _: os.kill(os.getpid(), signal.SIGTERM)\n"
        "print(lagrelax.solve(problem, 'volume', callback=terminate).status, flush=True)\n"
        f"{then}\nprint('went on')"
    )
    assert (done.returncode, done.stdout) == (-signal.SIGTERM, "interrupted\n")


def test_a_programs_own_handler_is_left_alone():
    calls, problem = [], lagrelax.Problem([2, 3], [[1, 2], [2, 1]], 1, upper=1)
    usual = signal.signal(signal.SIGTERM, lambda *_: calls.append(1))
    try:
        result = lagrelax.solve(
            problem, "bundle", callback=lambda _: signal.raise_signal(signal.SIGTERM)
        )
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert (result.status, bool(calls)) == ("converged", True)


def test_a_solver_that_outlives_its_call_ends_before_the_interpreter():
    done = run_program(
        "from lagrelax_plugins.solvers.waiting import wait_for\n"
        "print(wait_for(lambda: time.sleep(0.5) or print('ended'), lambda: True), flush=True)"
    )
    assert (done.returncode, done.stdout) == (0, "None\nended\n")


def test_clp_is_stopped_and_not_left_running():
    problem, usual = dense_lp(700), clp_signals._get_handler(signal.SIGINT)
    bounds, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
    model = LinearModel("clp", problem.matrix, problem.costs, bounds, sides, 1.0)
    before = set(threading.enumerate())
    assert model.solve(np.inf, lambda: clp_signals._get_handler(signal.SIGINT) != usual) is None
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert clp_signals._get_handler(signal.SIGINT) == usual


def test_ctrl_c_reaches_python_while_clp_solves():
    problem, calls = dense_lp(700), []
    bounds, sides = (problem.lower, problem.upper), (problem.row_lower, problem.row_upper)
    model = LinearModel("clp", problem.matrix, problem.costs, bounds, sides, 1.0)

    def stopped():
        if clp_signals._get_handler(signal.SIGINT) == clp_signals._RELAY:
            signal.raise_signal(signal.SIGINT)
        return bool(calls)

    usual, before = signal.signal(signal.SIGINT, lambda *_: calls.append(1)), threading.enumerate()
    try:
        vertex = model.solve(np.inf, stopped)
        for thread in set(threading.enumerate()) - set(before):
            thread.join()
    finally:
        signal.signal(signal.SIGINT, usual)
    assert calls
    assert vertex is None


def test_overlapping_solves_leave_ctrl_c_to_python():
    problem, usual = dense_lp(200), clp_signals._get_handler(signal.SIGINT)
    for _ in range(4):
        with ThreadPoolExecutor(2) as pool:
            results = list(pool.map(lambda _: lagrelax.solve(problem, "simplex"), range(2)))
        assert [result.status for result in results] == ["optimal"] * 2
        assert clp_signals._get_handler(signal.SIGINT) == usual


def test_a_clash_with_highspy_is_explained(monkeypatch, write):
    monkeypatch.syspath_prepend(
        write("clashing.py", "raise ImportError('undefined symbol')").parent
    )
    monkeypatch.setitem(sys.modules, "highspy", object())
    with pytest.raises(lagrelax.PluginError, match=r"clashes.*highspy 1.16.1"):
        loading.load("clashing")


def test_ctrl_c_in_the_first_call_of_the_mip_oracle_keeps_its_bound(monkeypatch):
    knapsack, call = hard_knapsack(), mathopt.Call.solve
    block = lagrelax.Block(range(200), matrix=knapsack.matrix, row_upper=knapsack.row_upper)
    problem = knapsack.replace(
        matrix=[[1] * 200], row_lower=0, row_upper=200, row_names=None, blocks=[block]
    )

    def interrupted_at_a_solution(self):
        self._request, sent = self._request._replace(streams=True), []
        self._listener = lambda kind, _: (
            sent
            or kind == "point"
            or sent.append(signal.pthread_kill(threading.main_thread().ident, signal.SIGINT))
        )
        return call(self) if self._request.engine == "scip" else None

    monkeypatch.setattr(mathopt.Call, "solve", interrupted_at_a_solution)
    monkeypatch.setattr("lagrelax_plugins.ascent.scaling.lp_multipliers", lambda run: None)
    result = lagrelax.solve(problem, "bundle")
    assert (result.status, result.bound is None) == ("interrupted", False)


def test_what_a_solver_prints_stays_out_of_the_json(write):
    plugin = write(
        "noisy.py",
        "import ctypes, lagrelax\n"
        "class Noisy(lagrelax.Driver):\n"
        "    name = 'noisy'\n"
        "    def solve(self, run):\n"
        "        print('python'), ctypes.CDLL(None).puts(b'c')\n",
    )
    model = write("a.lp", "Minimize\n x\nSubject To\n x >= 1\nEnd\n")
    flags = ["--plugin", plugin, "--method", "noisy", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "lagrelax", "solve", model, *flags], capture_output=True
    )
    assert json.loads(done.stdout)["method"] == "noisy"
    assert done.stderr.split()[-2:] == [b"python", b"c"]
