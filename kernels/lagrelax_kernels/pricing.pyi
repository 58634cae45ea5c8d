from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

class SlicedColumns:
    row_count: int
    count: int
    def __init__(self, source: Columns, chosen: NDArray[Any] | None = None) -> None: ...
    def reduced_costs(
        self, costs: NDArray[np.float64], multipliers: NDArray[np.float64], threads: int = 1
    ) -> NDArray[np.float64]: ...
