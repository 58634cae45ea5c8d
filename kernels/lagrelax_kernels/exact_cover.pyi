from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

class ExactCover:
    allowance: float
    work: int
    best: list[int] | None
    def __init__(
        self,
        masks: NDArray[np.uint64],
        losses: NDArray[np.float64],
        costs: NDArray[np.float64],
        allowance: float,
        credit: float,
    ) -> None: ...
    def search(self, rows: int, work_limit: int, stopped: Callable[[], bool]) -> bool: ...
