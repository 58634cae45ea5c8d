"""A method's own parts on threads and on workers, which may be slow or die."""

import os
import signal
import threading
import time
from functools import partial

import pytest
from distributed import Client

import lagrelax
from lagrelax.lagrangian.cluster import hosts as cluster_hosts
from lagrelax.lagrangian.cluster import scheduler
from lagrelax.lagrangian.rounds import Crew
from lagrelax_plugins.scenarios import recourse
from scenario_trees import RandomTree

LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "n_workers": 2}
LOCAL |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "set_as_default": False}
MAY_GO_ON = threading.Event()


class Counter:
    def __init__(self, number):
        self.number, self.calls = number, 0

    def count(self, slow, stopped):
        while self.number == slow and not (MAY_GO_ON.wait(0.01) or stopped()):
            pass
        self.calls += 1
        return self.number, self.calls

    def fail(self, stopped):
        raise ZeroDivisionError


def with_counters(hosts):
    for number in range(2):
        hosts.add(partial(Counter, number))
    return hosts


def held():
    return sum(len(each.parts) for each in cluster_hosts._HELD.values())


@pytest.fixture(scope="module")
def client():
    with Client(threads_per_worker=1, **LOCAL) as client:
        yield client


@pytest.fixture
def program(monkeypatch):
    """It is too small to be worth a journey."""
    monkeypatch.setattr(recourse, "_LEAST_TO_TRAVEL", 0)
    monkeypatch.setattr(recourse, "_LEAST_BUNDLE", 100)
    monkeypatch.setattr(scheduler, "_PING_SECONDS", 0.05)
    return RandomTree(2, branches=[8, 3, 2], escape=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_parts_keep_their_state_and_pass_on_their_errors(threads):
    hosts = with_counters(lagrelax.Hosts(crew := Crew(threads)))
    hosts.ask("count", None, stopped=bool)
    assert hosts.ask("count", None, stopped=bool) == [(0, 2), (1, 2)]
    with pytest.raises(ZeroDivisionError):
        hosts.ask("fail", stopped=bool)
    crew.close()


def test_a_slow_worker_does_not_stall_the_other():
    with Client(threads_per_worker=1, processes=False, protocol="tcp", **LOCAL) as client:
        hosts = with_counters(cluster_hosts.ClusterHosts(Crew(), client, [*client.nthreads()]))
        ask = partial(hosts.ask, "count", 1, stopped=bool, waits=False, interrupts=False)
        assert [ask(), ask()] == [[(0, 1)], [(0, 2)]]
        MAY_GO_ON.set()
        assert next(each for each in iter(ask, None) if each[-1][0] == 1)[-1] == (1, 1)
        with pytest.raises(ZeroDivisionError):
            hosts.ask("fail", stopped=bool)


def test_workers_hold_the_scenarios_only_during_the_run(client, program):
    problem, counts = program.problem(), []
    result = lagrelax.solve(
        problem,
        "dual-decomposition",
        scheduler=client,
        callback=lambda _: counts.append(client.run(held)),
    )
    assert max(min(each.values()) for each in counts) == 4
    assert result.objective == pytest.approx(program.best(), rel=1e-4)
    assert lagrelax.check(problem, result).ok
    assert any(time.sleep(0.02) or not any(client.run(held).values()) for _ in range(500))


@pytest.mark.parametrize("iteration", [2, 5])
def test_a_lost_worker_loses_no_result(client, program, iteration):
    client.wait_for_workers(2)
    problem, victims = program.problem(), [*client.run(os.getpid).values()][:1]

    def kill(progress):
        if progress.iteration >= iteration and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    result = lagrelax.solve(problem, "dual-decomposition", scheduler=client, callback=kill)
    assert not victims
    assert result.status in ("optimal", "converged")
    assert result.objective == pytest.approx(program.best(), rel=1e-4)
    assert lagrelax.check(problem, result).ok


def test_the_work_goes_on_at_home_when_the_cluster_ends(program):
    client = Client(threads_per_worker=1, processes=False, protocol="tcp", **LOCAL)

    def end(progress):
        if progress.iteration == 3:
            client.shutdown()

    with pytest.warns(UserWarning, match="the cluster failed"):
        result = lagrelax.solve(
            program.problem(), "dual-decomposition", scheduler=client, callback=end
        )
    assert result.objective == pytest.approx(program.best(), rel=1e-4)


@pytest.mark.parametrize("is_stopped", [False, True])
def test_a_frozen_worker_is_done_without(client, program, monkeypatch, is_stopped):
    client.wait_for_workers(2)
    monkeypatch.setattr(cluster_hosts, "_SILENT_SECONDS", 300.0 if is_stopped else 1.0)
    victim, costs, ask = min(client.run(os.getpid).values()), [], recourse.RecoursePrograms.ask

    def watched(programs, *arguments, **named):
        if programs.rounds == 3:
            os.kill(victim, signal.SIGSTOP)
        planes, round = ask(programs, *arguments, **named)
        costs.extend([round.cost] if round else [])
        if programs.rounds == 6 and is_stopped:
            signal.raise_signal(signal.SIGINT)
        return planes, round

    monkeypatch.setattr(recourse.RecoursePrograms, "ask", watched)
    try:
        result = lagrelax.solve(program.problem(), "dual-decomposition", scheduler=client)
    finally:
        os.kill(victim, signal.SIGCONT)
    assert result.objective <= min(costs) + 1e-4 * abs(min(costs))
    assert is_stopped or result.objective == pytest.approx(program.best(), rel=1e-4)
