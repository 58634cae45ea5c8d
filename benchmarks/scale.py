"""A covering problem with ten million nonzeros, beside one a tenth of its size."""

import json
import sys
import tempfile
import timeit
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import lagrelax
from benchmarks.generated import covering
from benchmarks.worker import in_own_process, peak_megabytes
from lagrelax_plugins.models import write_mps
from lagrelax_plugins.solvers.products import KernelPricer

_SIZES = ((500, 100_000), (5000, 1_000_000))


def print_table(repeats: int, only: Sequence[str]) -> None:
    print(
        f"{'method':<8} {'columns':>9} {'status':>10} {'seconds':>8} {'peak MB':>8} "
        f"{'pricing ms':>10}"
    )
    for method in ("penalty", "volume"):
        rows = [in_own_process("benchmarks.scale", method, *size) for size in _SIZES]
        for (_, columns), (status, *figures) in zip(_SIZES, rows, strict=True):
            print(
                "{:<8} {:>9,} {:>10} {:8.2f} {:8.0f} {:10.2f}".format(
                    method, columns, status, *figures
                )
            )
        ratios = (large / small for small, large in zip(rows[0][1:], rows[1][1:], strict=True))
        print(
            "{:<8} {:>20} {:8.1f} {:8.1f} {:10.1f}".format("", "large ÷ small", *ratios), flush=True
        )
    small, large = (_read_as_mps(*size, repeats) for size in _SIZES)
    print(
        f"reading as MPS: {small[0]:.2f} s and {small[1]:.0f} MB, then {large[0]:.2f} s and "
        f"{large[1]:.0f} MB; {large[0] / small[0]:.1f} and {large[1] / small[1]:.1f} times as much"
    )


def _read_as_mps(rows: int, columns: int, repeats: int) -> list[float]:
    """The median seconds, and the peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        write_mps(covering(rows, columns), path := Path(folder, "covering.mps"))
        runs = [in_own_process("benchmarks.reading", "alone", str(path)) for _ in range(repeats)]
    return sorted(runs)[len(runs) // 2]


def _measure(method: str, rows: int, columns: int) -> list[object]:
    problem = covering(rows, columns)
    result = lagrelax.solve(problem, method, gap=0.01, feasibility=0.01, time_limit=60)
    peak = peak_megabytes()
    pricer, y = KernelPricer(problem.matrix, 1), np.asarray(result.multipliers)
    pricing = np.median(
        timeit.repeat(lambda: pricer.reduced_costs(problem.costs, y), number=1, repeat=21)
    )
    return [result.status, result.solve_seconds, peak, 1e3 * float(pricing)]


if __name__ == "__main__":
    print(json.dumps(_measure(*json.loads(sys.argv[1]))))
