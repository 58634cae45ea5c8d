from typing import Any

import numpy as np
from numpy.typing import NDArray

class Columns:
    row_count: int
    count: int
    has_values: bool
    only_signs: bool
    def __init__(
        self,
        row_count: int,
        starts: NDArray[Any],
        rows: NDArray[Any],
        values: NDArray[np.float64] | None,
    ) -> None: ...
    def dot(self, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def transpose_dot(self, y: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def transposed(self) -> Columns: ...
    def compressed(self) -> tuple[NDArray[Any], NDArray[Any], Any]: ...
    def row_minima(self, by_column: NDArray[np.float64]) -> NDArray[np.float64]: ...
