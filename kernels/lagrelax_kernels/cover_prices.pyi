import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

def best_in_each_row(
    columns: Columns, slopes: NDArray[np.float64], count: int
) -> NDArray[np.bool_]: ...
def ascend(
    columns: Columns, costs: NDArray[np.float64], start: NDArray[np.float64], iterations: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def greedy_cover(
    columns: Columns, costs: NDArray[np.float64], prices: NDArray[np.float64]
) -> NDArray[np.int64]: ...
