"""Plugins on Dask's workers, and clusters that are unfit or fail."""

import importlib
import os
import signal
import sys
import threading
from importlib.metadata import PackageNotFoundError

import numpy as np
import pytest
from distributed import Client

import lagrelax
from block_models import two_stage
from lagrelax import Block, InputError, PluginError
from lagrelax.lagrangian.cluster import scheduler
from lagrelax.lagrangian.cluster.balance import Balance

PLUGIN = """
import numpy as np
import lagrelax

def cheapest(reduced_costs):
    return 1.0 * (reduced_costs < 0)

class Pick(lagrelax.OracleFactory):
    name = "pick"

    def build(self, problem, block):
        return cheapest

class Hooks:
    @lagrelax.hookimpl
    def lagrelax_oracles(self):
        return [Pick]
"""
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "n_workers": 1}
LOCAL |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "set_as_default": False}


def solve(oracle="box", **arguments):
    random = np.random.default_rng(0)
    costs, matrix = -random.integers(1, 9, 30), random.integers(1, 9, (5, 30))
    blocks = [Block(half, oracle) for half in np.arange(30).reshape(2, -1)]
    problem = lagrelax.Problem(costs, matrix, row_upper=70, lower=0, upper=1, blocks=blocks)
    return lagrelax.solve(problem, "subgradient", gap=0, **{"max_iterations": 8} | arguments)


def once_at(iteration, action):
    waiting = [action]

    def callback(progress):
        if progress.iteration >= iteration and waiting:
            waiting.pop()()

    return callback


@pytest.fixture(scope="module")
def client():
    with Client(threads_per_worker=1, **LOCAL) as client:
        yield client


@pytest.fixture
def freeze(client):
    """Blocks the loop on which both the scheduler and the client run."""
    thawed = threading.Event()
    yield lambda: client.loop.add_callback(thawed.wait, 60)
    thawed.set()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(scheduler, "_PING_SECONDS", 0.05)
    # On a busy machine, neither a slow restart nor a slow answer may pass for a failure.
    monkeypatch.setattr(scheduler, "_SECONDS_WITHOUT_WORKERS", 300.0)
    monkeypatch.setattr(scheduler, "_SILENT_SECONDS", 300.0)


@pytest.mark.usefixtures("install")
@pytest.mark.parametrize("form", ["file", "module", "class", "object"])
def test_a_plugin_that_the_workers_cannot_import_is_carried_to_them(
    client, form, write, monkeypatch
):
    path = write(f"picking_{form}.py", PLUGIN)
    monkeypatch.syspath_prepend(path.parent)
    module = importlib.import_module(path.stem)
    plugins = {"file": path, "module": module, "class": module.Pick, "object": module.Hooks()}
    lagrelax.register(plugins[form])
    before = client.run(os.getpid)
    assert solve("pick", scheduler=client).multipliers == solve("pick").multipliers
    assert client.run(os.getpid) == before


@pytest.mark.usefixtures("install")
@pytest.mark.parametrize(
    "code",
    [
        "import threading\nLOCK = threading.Lock()\ncheapest = lambda prices: LOCK and 0 * prices",
        "import functools\nsize = functools.cache(lambda: 0)\ncheapest = lambda p: size() * p",
        "class Odd:\n __call__ = print\n __reduce__ = lambda _: (int, ('x',))\ncheapest = Odd()",
    ],
)
def test_an_oracle_that_cannot_travel_is_refused_by_name(client, write, code):
    lagrelax.register(write("rooted.py", PLUGIN + code))
    with pytest.raises(PluginError, match="oracle 'pick' of block 1 cannot be"):
        solve("pick", scheduler=client, callback=pytest.fail)


@pytest.mark.usefixtures("install")
def test_a_plugins_pricer_sets_the_prices_of_remote_blocks(client):
    class Coarse:
        def __init__(self, matrix):
            self.activity, self.product = matrix.dot, matrix.transpose_dot

        def reduced_costs(self, costs, multipliers):
            return np.floor(costs - self.product(multipliers))

    class Plugin:
        lagrelax_pricer = lagrelax.hookimpl(lambda self, matrix: Coarse(matrix))

    usual = solve()
    lagrelax.register(Plugin())
    assert solve(scheduler=client).bound == solve().bound != usual.bound


@pytest.mark.parametrize(("found", "message"), [("0.0.1", "has lagrelax 0.0.1"), (None, "lacks")])
def test_a_worker_needs_this_version(client, found, message):
    def pretend():
        def distribution(name):
            if found is None:
                raise PackageNotFoundError(name)
            return type("Distribution", (), {"version": found})

        metadata = sys.modules["importlib.metadata"]
        metadata.real, metadata.distribution = metadata.distribution, distribution

    def restore():
        metadata = sys.modules["importlib.metadata"]
        metadata.distribution = metadata.real

    client.run(pretend)
    try:
        with pytest.raises(InputError, match=f"the worker tcp.* {message}.*install version"):
            solve(scheduler=client)
    finally:
        client.run(restore)


def test_ctrl_c_ends_the_wait_for_a_frozen_scheduler_and_keeps_the_bound(client, freeze):
    def freeze_and_interrupt():
        freeze()
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()

    result = solve(scheduler=client, callback=once_at(5, freeze_and_interrupt))
    assert (result.status, result.bound) == ("interrupted", solve(max_iterations=5).bound)


def test_the_time_limit_ends_the_set_up_on_a_frozen_scheduler(client, freeze):
    freeze()
    with pytest.warns(UserWarning, match="before the cluster was ready"):
        assert solve(scheduler=client, time_limit=0.1).status == "time_limit"


@pytest.mark.usefixtures("impatient")
def test_a_silent_scheduler_leaves_the_blocks_to_this_process(client, freeze, monkeypatch):
    def fail():
        monkeypatch.setattr(scheduler, "_SILENT_SECONDS", 0.1)
        freeze()

    with pytest.warns(UserWarning, match="the cluster failed.*has not answered"):
        assert solve(scheduler=client, callback=once_at(3, fail)).bound == solve().bound


def test_a_client_that_closes_leaves_the_blocks_to_this_process(client):
    own = Client(client.scheduler.address, set_as_default=False)
    with pytest.warns(UserWarning, match="the cluster failed"):
        assert solve(scheduler=own, callback=once_at(3, own.close)).bound == solve().bound
    with pytest.raises(InputError, match="must be open"):
        solve(scheduler=own)


@pytest.mark.usefixtures("impatient")
def test_the_only_worker_may_be_replaced(client, tmp_path):
    def signing(prices):
        with (tmp_path / str(os.getpid())).open("a") as calls:
            calls.write("x")
        return 1.0 * (prices < 0)

    (worker,) = client.run(os.getpid).values()
    callback = once_at(3, lambda: os.kill(worker, signal.SIGKILL))
    assert solve(signing, scheduler=client, callback=callback).bound == solve().bound
    (successor,) = client.run(os.getpid).values()
    assert successor != worker
    assert len((tmp_path / str(successor)).read_text()) >= 2 * 4


@pytest.mark.usefixtures("impatient")
def test_an_oracle_that_kills_workers_ends_the_run_with_its_bound(client, tmp_path, monkeypatch):
    monkeypatch.setattr("lagrelax.lagrangian.cluster.blocks._MOST_TRIES", 1)
    trigger, home = tmp_path / "trigger", os.getpid()

    def deadly(prices):
        assert os.getpid() != home
        return os._exit(1) if trigger.exists() else 1.0 * (prices < 0)

    with pytest.warns(UserWarning, match="workers died again and again in the oracle 'deadly'"):
        result = solve(deadly, scheduler=client, callback=once_at(5, trigger.touch))
    assert (result.status, result.bound) == ("stalled", solve(max_iterations=5).bound)


def test_a_round_is_one_task_however_many_blocks_there_are(client):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    problem, before = two_stage(1, 30).problem(), executed()
    result = lagrelax.solve(problem, "volume", scheduler=client, max_iterations=5)
    assert result.oracle_calls > 150
    assert executed() - before <= 2 + result.oracle_calls / 30


def test_blocks_that_move_keep_what_they_have_learnt(client, monkeypatch):
    monkeypatch.setattr(Balance, "better_shares", lambda balance, _: balance.shares)
    problem, how = two_stage(2, 6, "continuous").problem(), {"max_iterations": 25}
    here = lagrelax.solve(problem, "bundle", **how)
    assert lagrelax.solve(problem, "bundle", scheduler=client, **how).bound == here.bound


def test_slow_blocks_are_spread_over_the_workers():
    balance = Balance(6, 2)
    balance.record(dict(enumerate([4.0, 1.0, 3.0, 1.0, 2.0, 1.0])))
    balance.shares = balance.better_shares(0.1)
    assert [sum([4, 1, 3, 1, 2, 1][at] for at in each) for each in balance.shares] == [6, 6]
    balance.record(dict(enumerate([4.0, 1.0, 3.0, 1.0, 2.0, 1.0])))
    balance.record(dict(enumerate([4.0, 1.0, 3.0, 1.0, 2.0, 1.0])))
    assert balance.better_shares(0.1) is None
