import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class RouteSearch:
    best: float
    usual_arc: float
    def __init__(
        self,
        costs: _Floats,
        uses: _Floats,
        lows: _Floats,
        highs: _Floats,
        neighbours: NDArray[np.int32],
        orders: _Floats,
        fewest: int,
        most: int,
        seed: int,
    ) -> None: ...
    def best_routes(self) -> list[list[int]]: ...
    def anneal(self, steps: int, heat: float, cooling: float) -> None: ...
