import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.distances import Distances

class TourSearch:
    idle_kicks: int
    def __init__(
        self,
        distances: Distances,
        order: NDArray[np.int64],
        starts: NDArray[np.int64],
        neighbours: NDArray[np.int64],
        seed: int,
    ) -> None: ...
    @property
    def tour(self) -> NDArray[np.int64]: ...
    def advance(self, work: int, patience: int) -> None: ...
