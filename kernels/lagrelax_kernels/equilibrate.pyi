from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

def equilibrate(
    matrix: Columns, by_means: int, by_largest: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def magnitudes(
    matrix: Columns, rows: NDArray[np.float64], columns: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def rearranged(
    matrix: Columns,
    rows: NDArray[np.float64],
    columns: NDArray[np.float64],
    row_order: NDArray[Any],
    order: NDArray[Any],
) -> Columns: ...
