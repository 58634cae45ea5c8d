import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.linear_rows import LinearRows

class TightMoves(LinearRows):
    broken_count: int
    def __init__(
        self,
        matrix: Columns,
        by_rows: Columns,
        sides: ArrayLike,
        bounds: ArrayLike,
        integer: NDArray[np.bool_],
        seed: int,
    ) -> None: ...
    def restart(self, x: NDArray[np.float64], cutoff: float = ...) -> None: ...
    def advance(self, work: float, improves: bool = ...) -> NDArray[np.float64] | None: ...
