import numpy as np
from numpy.typing import NDArray

def log_exp_sum(
    residuals: NDArray[np.float64], alpha: float, weights: NDArray[np.float64]
) -> float: ...
