"""Newton steps from one to ten million nonzeros, and on two threads."""

import json
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import lagrelax
from benchmarks.generated import power_system
from benchmarks.worker import in_own_process, peak_megabytes

_ZONES, _HOURS = 3, (18_500, 185_000)
_STREAMED, _PASSES = 30_000_000, 10


def print_table(repeats: int, only: Sequence[str]) -> None:
    print(f"{'nonzeros':>11} threads {'status':>10} seconds steps ms/step peak MB")
    rows = []
    for hours, threads in ((_HOURS[0], 1), (_HOURS[1], 1), (_HOURS[1], 2)):
        rows.append(row := in_own_process("benchmarks.newton_scale", hours, threads))
        print("{:>11,} {:>7} {:>10} {:7.1f} {:5} {:7.0f} {:7.0f}".format(*row), flush=True)
    small, large, both = rows
    print(f"large ÷ small: a step {large[5] / small[5]:.1f}, memory {large[6] / small[6]:.1f}")
    print(f"one thread ÷ two: the run {large[3] / both[3]:.2f}, a step {large[5] / both[5]:.2f}")
    print("memory streams at {:.0f} GB/s, and with two at {:.0f}".format(*map(_bandwidth, (1, 2))))


def _bandwidth(threads: int) -> float:
    parts = np.split(np.ones(_STREAMED), threads)

    def stream(part: np.ndarray) -> None:
        for _ in range(_PASSES):
            np.negative(part, out=part)

    with ThreadPoolExecutor(threads) as pool:
        began = time.perf_counter()
        list(pool.map(stream, parts))
        return 16 * _STREAMED * _PASSES / (time.perf_counter() - began) / 1e9


def _measure(hours: int, threads: int) -> list[object]:
    """A step's time includes its share of the set-up."""
    problem = power_system(_ZONES, hours)
    result = lagrelax.solve(problem, "penalty", threads=threads)
    seconds, steps = result.solve_seconds, result.details["newton_steps"]
    size = problem.matrix.rows.size
    return [size, threads, result.status, seconds, steps, 1e3 * seconds / steps, peak_megabytes()]


if __name__ == "__main__":
    print(json.dumps(_measure(*json.loads(sys.argv[1]))))
