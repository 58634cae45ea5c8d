"""Stopping, resuming, watching and spreading a run."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import lagrelax
from lagrelax import Answer, Block, InputError, Result
from lagrelax.cli import main
from lagrelax_plugins.families import (
    generalized_assignment,
    max_cut,
    random_market_split,
    travelling_salesman,
)
from lagrelax_plugins.models import write_mps
from random_programs import random_cover

METHODS = ["auto", "branch-and-bound", "simplex", "tableau", "penalty", "penalty-bisection"]
METHODS += ["volume", "subgradient", "bundle"]
COVER = random_cover(30, 150)


def assignment():
    random = np.random.default_rng(0)
    return generalized_assignment(
        random.integers(10, 50, (4, 24)), random.integers(5, 25, (4, 24)), 70
    )


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_ends_any_method_with_a_valid_result(method, tmp_path):
    problem, output = random_cover(60, 180, seed=1, row_upper=1), tmp_path / "result.json"
    result = lagrelax.solve(
        problem, method, output=output, callback=lambda _: signal.raise_signal(signal.SIGINT)
    )
    assert result.status == "interrupted"
    assert result.iterations <= 1
    assert lagrelax.check(problem, Result.load(output)).ok
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_breaks_into_an_oracle_and_keeps_the_bound():
    calls = []

    def oracle(prices):
        calls.append(prices)
        if len(calls) == 5:
            signal.raise_signal(signal.SIGINT)
            raise AssertionError("the oracle went on")
        return 1.0 * (prices < 0)

    result = lagrelax.solve(COVER, "volume", oracle=oracle)
    assert result.status == "interrupted"
    assert result.bound > 0


def test_a_callback_stops_the_mip_solver():
    # No solver settles this split, so only the callback's third call, from within, ends the run.
    calls = []
    result = lagrelax.solve(
        random_market_split(6), callback=lambda step: calls.append(step) or len(calls) > 3
    )
    assert result.status == "interrupted"
    assert result.bound is None or result.bound < 50


def test_an_oracle_may_run_out_of_time():
    def oracle(prices, time_limit):
        return Answer([], bound=-np.inf)

    result = lagrelax.solve(COVER, "bundle", oracle=oracle, time_limit=0)
    assert (result.status, result.bound) == ("time_limit", None)


def test_a_callback_sees_every_iteration_in_the_users_sense():
    seen = []
    problem = COVER.replace(costs=-COVER.costs, sense="max")
    result = lagrelax.solve(
        problem, "subgradient", callback=lambda step: seen.append(step) or step.iteration == 7
    )
    assert (result.status, result.iterations) == ("interrupted", 7)
    assert [step.iteration for step in seen] == list(range(8))
    assert seen[0].bound >= seen[-1].bound == result.bound


def test_the_history_is_thinned_and_saved(tmp_path):
    result = lagrelax.solve(COVER, "subgradient", gap=0, max_iterations=1000, output=tmp_path / "r")
    assert 200 <= len(result.history) <= 401
    assert Result.load(tmp_path / "r").history == result.history


@pytest.mark.parametrize("method", METHODS)
def test_a_start_never_begins_at_a_worse_bound(method):
    first = lagrelax.solve(COVER, "volume")
    assert lagrelax.solve(COVER, method, start=first, max_iterations=0).bound >= first.bound


def test_a_start_is_matched_by_name_in_a_changed_model():
    first = lagrelax.solve(COVER)
    rows = np.arange(29)[::-1]
    changed = lagrelax.Problem(
        COVER.costs,
        COVER.matrix.take_rows(rows),
        1,
        upper=1,
        integer=True,
        row_names=[f"r{row + 1}" for row in rows],
    )
    result = lagrelax.solve(changed, start=first, time_limit=0)
    assert result.incumbent.objective == first.incumbent.objective
    assert result.bound > 0.8 * first.bound
    assert lagrelax.check(changed, result).ok


def test_a_searchs_bound_carries_over_only_to_the_same_problem():
    problem = random_market_split(3, largest=9)
    first = lagrelax.solve(problem)
    assert (first.status, first.proof) == ("optimal", "search")
    assert lagrelax.solve(problem, start=first, time_limit=0).status == "optimal"
    assert (
        lagrelax.solve(problem.replace(costs=0.5), start=first, time_limit=0).bound
        <= first.bound / 2
    )


def test_a_reformulated_run_resumes_too():
    problem = travelling_salesman(np.random.default_rng(0).random((12, 2)))
    first = lagrelax.solve(problem, "penalty", oracle="min-cut")
    assert (
        lagrelax.solve(problem, "penalty", oracle="min-cut", start=first, max_iterations=1).bound
        == first.bound
    )


def test_a_newer_format_is_refused_by_name(write):
    with pytest.raises(InputError, match="format_version 99 is newer"):
        lagrelax.solve(COVER, start=write("new.json", '{"format_version": 99}'))


def test_a_killed_run_leaves_a_whole_result_to_resume_from(tmp_path):
    model, output = tmp_path / "split.mps", tmp_path / "result.json"
    write_mps(random_market_split(6), model)
    command = [
        sys.executable,
        "-m",
        "lagrelax",
        "solve",
        model,
        "--method",
        "branch-and-bound",
        "--output",
        output,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        while not output.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
        assert " s  bound " in process.stderr.read()
    problem, saved = lagrelax.read(model), Result.load(output)
    assert saved.status == "interrupted"
    assert lagrelax.check(problem, saved).ok
    assert lagrelax.solve(problem, start=output, time_limit=0).bound >= saved.bound


def test_a_terminal_gets_a_live_line_and_ctrl_c_gives_status_130(tmp_path):
    write_mps(random_market_split(6), tmp_path / "split.mps")
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "lagrelax", "solve", tmp_path / "split.mps", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        shown = b""
        while shown.count(b"violation") < 3:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert json.loads(process.stdout.read())["status"] == "interrupted"
    os.close(ours)
    assert process.returncode == 130
    assert b"\r\x1b[2K" in shown


def test_names_stay_plain_text_in_the_terminal_and_in_plots(write, tmp_path, capsys):
    model = write("a $\\oops{$ \x1b[31m.rail", "1 1\n2 1 1\n")
    assert main(["solve", str(model), "--plot", str(tmp_path / "a.png")]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_overlays_results():
    first, second = (lagrelax.solve(COVER, method) for method in ("volume", "penalty"))
    values, violations = first.plot(second, against="seconds").axes
    assert [line.get_ydata()[-1] for line in values.lines[::2]] == [first.bound, second.bound]
    assert len(violations.lines) == 2


@pytest.mark.parametrize("plot", ["a.doc", "no/folder.png"])
def test_a_bad_plot_path_is_refused_before_the_read(plot, capsys):
    assert main(["solve", "absent.spp", "--plot", plot]) == 2
    assert plot in capsys.readouterr().err


def test_threads_run_blocks_at_once():
    both = threading.Barrier(2, timeout=30)

    def oracle(prices):
        both.wait()
        return 1.0 * (prices < 0)

    problem = lagrelax.Problem([1, 2], [[1, 1]], 1, blocks=[Block([0], oracle), Block([1], oracle)])
    assert lagrelax.solve(problem, "bundle", threads=2).bound == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("oracle", [None, "mip"])
def test_threads_change_no_digit(oracle):
    one, two = (
        lagrelax.solve(assignment(), "volume", oracle=oracle, max_iterations=15, threads=n)
        for n in (1, 2)
    )
    assert (one.bound, one.multipliers) == (two.bound, two.multipliers)


def test_a_cluster_gives_the_serial_bound_even_if_a_worker_dies():
    from distributed import Client

    problem, limits = assignment(), {"max_iterations": 40}
    serial = lagrelax.solve(problem, "subgradient", **limits)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        spread = lagrelax.solve(
            problem, "subgradient", scheduler=client.scheduler.address, **limits
        )
        assert (spread.bound, spread.multipliers) == (serial.bound, serial.multipliers)
        # Each took its share, and answered the first round as a task and the rest as messages.
        assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2
        victims = [next(iter(client.run(os.getpid).values()))]

        def kill_one(progress):
            if progress.iteration >= 10 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        survived = lagrelax.solve(
            problem, "subgradient", scheduler=client, callback=kill_one, **limits
        )
        assert (victims, survived.bound) == ([], serial.bound)
        with pytest.raises(lagrelax.OracleError, match="raised ZeroDivisionError"):
            lagrelax.solve(problem, "subgradient", oracle=lambda prices: 1 / 0, scheduler=client)


def test_a_local_cluster_from_the_command(tmp_path):
    write_mps(assignment(), tmp_path / "jobs.mps")
    command = [
        sys.executable,
        "-m",
        "lagrelax",
        "solve",
        tmp_path / "jobs.mps",
        "--json",
        "--method",
        "bundle",
    ]
    serial, spread = (
        json.loads(subprocess.run(command + flags, capture_output=True, check=True).stdout)
        for flags in ([], ["--scheduler", "local"])
    )
    assert spread["bound"] == serial["bound"]


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot reach the scheduler '{address}'"):
            lagrelax.solve(assignment(), "volume", scheduler=address)


def test_clp_does_not_swallow_ctrl_c():
    problem, sent = max_cut(np.transpose(np.triu_indices(45, 1))), []

    def interrupt_inside_clp(progress):
        if not sent and any(
            thread.name == "lagrelax solver" for thread in set(threading.enumerate()) - before
        ):
            sent.append(signal.raise_signal(signal.SIGINT))

    before = set(threading.enumerate())
    result = lagrelax.solve(problem, "simplex", crossover=False, callback=interrupt_inside_clp)
    assert (result.status, result.iterations) == ("interrupted", 1)
