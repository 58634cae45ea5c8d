import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

def best_of_rows(
    source: Columns,
    reduced_costs: NDArray[np.float64],
    x: NDArray[np.float64],
    lower: NDArray[np.float64],
    upper: NDArray[np.float64],
    per_row: int,
    seed: int,
) -> NDArray[np.int64]: ...
