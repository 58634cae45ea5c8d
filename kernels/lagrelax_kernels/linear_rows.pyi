import numpy as np
from numpy.typing import ArrayLike, NDArray

from lagrelax_kernels.columns import Columns

class LinearRows:
    height: int
    width: int
    def __init__(
        self,
        matrix: Columns,
        by_rows: Columns,
        sides: ArrayLike,
        bounds: ArrayLike,
        integer: NDArray[np.bool_],
    ) -> None: ...
