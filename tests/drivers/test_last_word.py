"""What HiGHS has found within a heuristic that the time limit cuts short."""

from contextlib import closing

import pytest

import lagrelax
from block_models import assignment, optimum
from lagrelax_plugins.drivers.auto import whole_solver
from lagrelax_plugins.search.policy import Policy
from lagrelax_plugins.search.schedule import Schedule


class OnlyHighs(lagrelax.Driver):
    name, integer, patience = "only-highs", True, None

    def solve(self, run):
        with closing(Schedule(run, policy := Policy(turn_seconds=0.001))) as schedule:
            schedule.add(whole_solver.WholeSolver(policy))
            schedule.complete()


class Reticent(whole_solver.HighsSearch):
    """It tells nothing until it gets a turn that the run's limit cannot stop."""

    ending, bound, may_tell = None, 0.0, False

    def advance(self, seconds, stopped):
        self.may_tell = stopped is bool
        super().advance(60, bool)

    def solutions(self):
        return super().solutions() if self.may_tell else []


def test_highs_gets_a_last_turn_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(whole_solver, "HighsSearch", Reticent)
    result = lagrelax.solve(problem := assignment().problem(), OnlyHighs(), time_limit=1.5)
    assert result.status == "time_limit"
    assert result.incumbent.objective == pytest.approx(optimum(problem))
