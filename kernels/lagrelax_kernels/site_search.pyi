import numpy as np
from numpy.typing import NDArray

class SiteSearch:
    best_cost: float
    idle_steps: int
    def __init__(
        self,
        opening: NDArray[np.float64],
        service: NDArray[np.float64],
        ranked: NDArray[np.int32],
        seed: int,
    ) -> None: ...
    @property
    def best(self) -> NDArray[np.bool_]: ...
    def restart(self, is_open: NDArray[np.bool_]) -> None: ...
    def advance(self, work: int, patience: int) -> int: ...
