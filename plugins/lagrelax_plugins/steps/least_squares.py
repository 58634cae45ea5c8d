"""SciPy's non-negative least squares, whose ways of failing differ between releases."""

import numpy as np

from lagrelax import FloatArray


def non_negative_solution(system: FloatArray, right: FloatArray) -> FloatArray | None:
    from scipy.optimize import nnls

    try:
        return np.asarray(nnls(system, right, maxiter=20 * system.shape[1])[0], dtype=np.float64)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
