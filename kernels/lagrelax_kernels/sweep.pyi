from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

def descend(
    source: Columns,
    chosen: NDArray[Any],
    costs: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    groups: NDArray[Any] | None,
    x: NDArray[np.float64],
    mean_x: NDArray[np.float64],
    row_lower: NDArray[np.float64],
    row_upper: NDArray[np.float64],
    widths: NDArray[np.float64],
    activity: NDArray[np.float64],
    exponents: NDArray[np.float64],
    mean_multipliers: NDArray[np.float64],
    *,
    alpha: float,
    updates: int,
    scan_period: int,
    seed: int,
) -> int: ...
