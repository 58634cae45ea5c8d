"""Debian's `clp` program. Its own clock starts once the file is read."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from lagrelax import FloatArray, Problem
from lagrelax_plugins.models import write_mps


def solve(problem: Problem) -> tuple[float, bool, FloatArray, FloatArray]:
    with tempfile.TemporaryDirectory() as folder:
        model, solution = Path(folder, "model.mps"), Path(folder, "solution.bin")
        write_mps(problem.replace(integer=False), model)
        command = ["clp", model, "-solve", "-saveSolution", solution]
        log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        # Two counts and the objective, then activities, duals, values and reduced costs.
        numbers = np.fromfile(solution, offset=16)
    rows, columns = problem.matrix.shape
    seconds = float(re.findall(r"iterations time ([\d.]+)", log)[-1])
    x, duals = numbers[2 * rows : 2 * rows + columns], numbers[rows : 2 * rows]
    return seconds, "Optimal objective" in log, x, duals
