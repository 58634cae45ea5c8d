from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.sweep import Sweeper

_Floats = NDArray[np.float64]

class Epoch(Sweeper):
    price_size: float
    updates: int
    def __init__(
        self,
        row_lower: _Floats,
        row_upper: _Floats,
        scales: _Floats,
        price_unit: float,
        alpha: float,
        seed: int,
    ) -> None: ...
    def advance(
        self,
        source: Columns,
        chosen: NDArray[Any],
        costs: _Floats,
        lower: _Floats,
        upper: _Floats,
        groups: NDArray[Any] | None,
        places: NDArray[Any] | None,
        weights: _Floats,
        updates: int,
    ) -> int: ...
    def means(
        self, weights: _Floats, lower: _Floats, upper: _Floats
    ) -> tuple[_Floats, _Floats]: ...
    def begin(self, activity: _Floats, multipliers: _Floats) -> None: ...
    def restart(self, activity: _Floats, multipliers: _Floats, factor: float) -> None: ...
