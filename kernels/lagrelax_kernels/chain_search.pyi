import numpy as np
from numpy.typing import NDArray

class ChainSearch:
    best_cost: float
    def __init__(
        self,
        losses: NDArray[np.float64],
        weights: NDArray[np.float64],
        capacities: NDArray[np.float64],
        prices: NDArray[np.float64],
        penalties: NDArray[np.float64],
        options: NDArray[np.int32],
        start: NDArray[np.int64],
        unit: float,
        seed: int,
    ) -> None: ...
    @property
    def best(self) -> NDArray[np.int32]: ...
    def advance(self, work: int) -> None: ...
