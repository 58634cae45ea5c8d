import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

def aligned_zeros(count: int, length: int) -> NDArray[np.float64]: ...

class Lines:
    count: int
    size: int
    threads: int
    def __init__(self, matrix: Columns, threads: int) -> None: ...
    def products(
        self, other: NDArray[np.float64], padded: NDArray[np.float64] | None = None
    ) -> NDArray[np.float64]: ...
