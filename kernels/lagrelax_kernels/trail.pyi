import numpy as np
from numpy.typing import NDArray

class Trail:
    count: int
    def undo_point(self, point: NDArray[np.float64]) -> None: ...
    def undo_prices(
        self, costs: NDArray[np.float64], y: NDArray[np.float64], cost_weight: float
    ) -> float: ...
