from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Labelling:
    def __init__(
        self,
        starts: NDArray[Any],
        heads: NDArray[Any],
        uses: _Floats,
        lows: _Floats,
        highs: _Floats,
        roundings: _Floats,
        pace: _Floats,
        parts: NDArray[Any],
        slots: NDArray[Any],
    ) -> None: ...
    def search(
        self,
        costs: _Floats,
        neighbourhoods: NDArray[np.uint64],
        *,
        cost_rounding: float,
        longest: int,
        most_paths: int,
        most_at_node: int,
        most_labels: int,
        stopped: Callable[[], bool],
    ) -> tuple[list[list[int]], float]: ...
