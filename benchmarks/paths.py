"""The path oracle against cspy, on the prices that a routing problem meets, and whole proofs."""

import os
import runpy
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import lagrelax
from lagrelax import FloatArray
from lagrelax_plugins.paths import PathOracle

_ROUTING = Path(__file__).parents[1] / "examples" / "gallery" / "routing.py"
_RESOURCES = ["time", "load"]
_PEER_SECONDS = 5


def print_table(repeats: int, only: Sequence[str]) -> None:
    """Solomon's files are in solomon, beside the folder of LAGRELAX_DATA."""
    routing = runpy.run_path(str(_ROUTING))
    for path in sorted(
        (Path(os.environ["LAGRELAX_DATA"]).resolve().parent / "solomon").glob("*.txt")
    ):
        for customers in (25, 100) if not only or path.stem in only else ():
            fleet, capacity, table = routing["from_solomon"](path, customers)
            graph = routing["roads"](capacity, table)
            problem = PathOracle(graph, 0, 0, _RESOURCES).problem(1, 1, count=(0, fleet))
            result = lagrelax.solve(problem, time_limit=10)
            print(f"{path.stem} with {customers}: {result}")
            y = np.asarray(result.multipliers)
            for share in (1.0, 1.3):
                _race(graph, problem.costs - problem.matrix.transpose_dot(share * y), share)


def _race(graph: Any, prices: FloatArray, share: float) -> None:
    """Neither side is charged for building its graph, and both begin with no memory."""
    oracle = PathOracle(graph, 0, 0, _RESOURCES)
    began = time.perf_counter()
    ours, own = oracle(prices).bound, time.perf_counter() - began
    theirs, seconds = _cspy(graph, prices)
    print(
        f"  {share} times the duals: {1e3 * own:.1f} ms, {seconds / own:.0f} times as fast as cspy"
        f"{' at its time limit' * (seconds >= _PEER_SECONDS)}; values {ours:.2f} and {theirs:.2f}",
        flush=True,
    )


def _cspy(graph: Any, prices: FloatArray) -> tuple[float, float]:
    import networkx
    from cspy import BiDirectional, REFCallback

    own = networkx.DiGraph(n_res=2)
    for (tail, head, data), price in zip(graph.edges(data=True), prices, strict=True):
        if graph.nodes[tail]["time"][0] + data["time"] <= graph.nodes[head]["time"][1]:
            uses = np.array([data[each] for each in _RESOURCES], float)
            own.add_edge(tail or "Source", head or "Sink", weight=price, res_cost=uses)
    windows: dict[int, tuple[float, float]] = {}
    horizon = float(graph.nodes[0]["time"][1])

    class Windows(REFCallback):  # type: ignore[misc]
        def REF_fwd(self, amounts: Any, tail: int, head: int, uses: Any, *rest: Any) -> list[float]:
            ready, due = windows[head]
            arrival = max(amounts[0] + uses[0], ready)
            return [arrival if arrival <= due + 1e-9 else horizon + 1, amounts[1] + uses[1]]

    limits, callback = [horizon, float(graph.nodes[0]["load"])], Windows()
    search = BiDirectional(
        own, limits, [0, 0], direction="forward", elementary=True, REF_callback=callback,
        time_limit=_PEER_SECONDS,
    )  # fmt: skip
    for number, label in search.G.nodes(data="original_label"):
        windows[number] = tuple(
            map(float, graph.nodes[0 if isinstance(label, str) else label]["time"])
        )
    began = time.perf_counter()
    search.run()
    return search.total_cost or 0.0, time.perf_counter() - began
