import json
import subprocess
import sys
from pathlib import Path

import pytest
from lagrelax_flow.routing import Reroute
from ortools.linear_solver import pywraplp

import lagrelax
from lagrelax.testing import check_heuristic, check_oracle

GRID = Path(__file__).parents[1] / "grid.flow"


def lp_optimum(network):
    solver = pywraplp.Solver.CreateSolver("GLOP")
    flows = [
        [solver.NumVar(0, solver.infinity(), "") for _ in network.arcs] for _ in network.commodities
    ]
    for (source, sink, demand), own in zip(network.commodities, flows, strict=True):
        for node in {node for arc in network.arcs for node in arc[:2]}:
            signs = [(arc.tail == node) - (arc.head == node) for arc in network.arcs]
            leaving = sum(sign * flow for sign, flow in zip(signs, own, strict=True))
            solver.Add(leaving == demand * ((node == source) - (node == sink)))
    loads = [sum(column) for column in zip(*flows, strict=True)]
    for arc, load in zip(network.arcs, loads, strict=True):
        solver.Add(load <= arc.capacity)
    solver.Minimize(sum(arc.cost * load for arc, load in zip(network.arcs, loads, strict=True)))
    assert solver.Solve() == solver.OPTIMAL
    return solver.Objective().Value()


@pytest.mark.parametrize(
    ("method", "within"), [("penalty", 1e-4), ("bundle", 1e-4), ("volume", 1e-2)]
)
def test_the_bound_matches_the_lp(method, within):
    command = [sys.executable, "-m", "lagrelax", "solve", GRID, "--method", method, "--json"]
    result = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    optimum = lp_optimum(lagrelax.read(GRID).structure)
    assert result["multipliers"]
    assert (1 - within) * optimum <= result["bound"] <= optimum


def test_the_oracle_keeps_the_contract():
    check_oracle(lagrelax.read(GRID), any_prices=False)


def test_the_heuristic_finds_the_best_routing():
    problem = lagrelax.read(GRID)
    result = lagrelax.solve(problem)
    assert result.status == "optimal"
    # In `auto` it races HiGHS, so it has to find the optimum alone.
    best = result.incumbent.objective
    check_heuristic(Reroute(attempts=500), problem, optimum=best, within=0, turns=500)
    assert lagrelax.check(problem, result).ok


def test_a_sink_out_of_reach_is_infeasible(tmp_path):
    (tmp_path / "a.flow").write_text("arc a b 1 5\ncommodity b a 1\n")
    assert lagrelax.solve(lagrelax.read(tmp_path / "a.flow"), "penalty").status == "infeasible"


def test_a_bad_line_is_named(tmp_path):
    (tmp_path / "a.flow").write_text("arc a b 1 5\ncommodity a b many\n")
    with pytest.raises(lagrelax.InputError, match="line 2: expected a number"):
        lagrelax.read(tmp_path / "a.flow")
