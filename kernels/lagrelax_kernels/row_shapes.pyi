import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.shapes import Shape

class Knapsack(Shape):
    def __init__(
        self,
        weights: NDArray[np.int64],
        capacity: int,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        most_cells: float,
    ) -> None: ...

class Greedy(Shape):
    def __init__(self, weights: NDArray[np.float64], least: float, most: float) -> None: ...
