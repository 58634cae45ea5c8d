import numpy as np
from numpy.typing import ArrayLike, NDArray

METRICS: tuple[str, ...]

class Distances:
    size: int
    positions: NDArray[np.float64]
    def __init__(self, data: ArrayLike, metric: str | None = None) -> None: ...
    def of_pairs(
        self, tails: NDArray[np.int64], heads: NDArray[np.int64]
    ) -> NDArray[np.float64]: ...
    def nearest(self, count: int) -> NDArray[np.int64]: ...
