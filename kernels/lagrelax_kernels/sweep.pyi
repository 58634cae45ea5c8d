from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]

class Sweeper:
    alpha: float
    def __init__(self, row_lower: _Floats, row_upper: _Floats, alpha: float, seed: int) -> None: ...
    def descend(
        self,
        source: Columns,
        chosen: NDArray[Any],
        costs: _Floats,
        lower: _Floats,
        upper: _Floats,
        groups: NDArray[Any] | None,
        x: _Floats,
        mean_x: _Floats,
        updates: int,
    ) -> int: ...
