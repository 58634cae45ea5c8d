"""COIN-OR Vol, through a driver that is compiled on demand."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np

from lagrelax import FloatArray, Problem

_SOURCE = Path(__file__).with_name("vol_driver.cpp")
_LIBRARY = Path(__file__).parents[1] / "build" / "vol_driver.so"
_ARRAYS = ("starts", "rows", "values", "costs", "lower", "upper", "sides", "least", "most")
_VOL_INFINITY = 1e31


class _Program(ctypes.Structure):
    _fields_ = (
        ("row_count", ctypes.c_int64),
        ("column_count", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in _ARRAYS),
    )


def build() -> str | None:
    """Compile the driver unless it is up to date. Returns why that failed, or None."""
    if _LIBRARY.exists() and _LIBRARY.stat().st_mtime >= _SOURCE.stat().st_mtime:
        return None
    _LIBRARY.parent.mkdir(exist_ok=True)
    command = ["g++", "-O2", "-shared", "-fPIC", str(_SOURCE), "-o", str(_LIBRARY), "-lVol"]
    try:
        compiled = subprocess.run(command, capture_output=True, text=True)
    except FileNotFoundError:
        return "it needs g++"
    if compiled.returncode == 0:
        return None
    first_line = compiled.stderr.partition("\n")[0]
    return f"it needs COIN-OR Vol (Debian: coinor-libvol-dev); g++ said: {first_line}"


def solve(
    problem: Problem, gap: float, feasibility: float, time_limit: float
) -> tuple[float, bool, FloatArray, FloatArray]:
    """The seconds, whether it finished, x and the multipliers."""
    if fault := build():
        raise SystemExit(f"vol cannot run: {fault}")
    has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
    is_plain = (has_lower != has_upper) | (problem.row_lower == problem.row_upper)
    if problem.blocks or not is_plain.all() or np.isinf([problem.lower, problem.upper]).any():
        raise SystemExit("vol takes only a finite box, and rows with one right-hand side")
    sign = 1.0 if problem.sense == "min" else -1.0
    matrix = problem.matrix
    arrays = (
        *(matrix.starts, matrix.rows, matrix.values),
        *(sign * problem.costs, problem.lower, problem.upper),
        np.where(has_lower, problem.row_lower, problem.row_upper),
        np.where(has_upper, -_VOL_INFINITY, 0.0),
        np.where(has_lower, _VOL_INFINITY, 0.0),
    )
    program = _Program(
        *matrix.shape, *(None if each is None else each.ctypes.data for each in arrays)
    )
    x, multipliers = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[0])
    seconds = ctypes.c_double()
    finished = ctypes.CDLL(str(_LIBRARY)).solve_with_vol(
        ctypes.byref(program),
        *map(ctypes.c_double, (gap, feasibility, time_limit)),
        *(ctypes.c_void_p(each.ctypes.data) for each in (x, multipliers)),
        ctypes.byref(seconds),
    )
    return seconds.value, bool(finished), x, sign * multipliers
