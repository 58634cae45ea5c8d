import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

class CoverSearch:
    best_cost: float
    def __init__(
        self, columns: Columns, costs: NDArray[np.float64], start: NDArray[np.int64], seed: int
    ) -> None: ...
    @property
    def best(self) -> NDArray[np.int64]: ...
    def advance(self, work: int) -> None: ...
