from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

class ColumnList(Columns):
    arrays: tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]
    def __init__(self, row_count: int) -> None: ...
    def beside(self, other: ColumnList) -> ColumnList: ...
    def take(self, chosen: NDArray[Any]) -> ColumnList: ...
    def with_sums(
        self,
        count: int,
        places: NDArray[Any],
        indices: NDArray[Any],
        weights: NDArray[np.float64],
        source: Columns | None = None,
    ) -> ColumnList: ...
