from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]

class SmallMip:
    nodes: int
    spacing: float
    grains: NDArray[np.float64]
    pivots: int
    def __init__(
        self,
        matrix: Columns,
        by_rows: Columns,
        row_lower: _Floats,
        row_upper: _Floats,
        integers: ArrayLike,
        has_switch: bool,
    ) -> None: ...
    def suggest(self, x: NDArray[np.float64]) -> None: ...
    def saved(self) -> object: ...
    def restore(self, saved: object) -> None: ...
    def search(
        self,
        costs: _Floats,
        lower: _Floats,
        upper: _Floats,
        gap: float,
        work: float,
        cutoff: float = ...,
        stopped: Callable[[], bool] = ...,
    ) -> tuple[_Floats | None, float, bool]: ...
