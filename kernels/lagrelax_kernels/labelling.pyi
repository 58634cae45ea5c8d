from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Labelling:
    count: int
    least_through: _Floats
    long_walk: list[int] | None
    def __init__(self, graph: Any, is_backward: bool) -> None: ...
    def price(
        self,
        costs: _Floats,
        penalties: _Floats,
        neighbourhoods: NDArray[np.uint64],
        *,
        rounding: float,
        longest: int,
        most_at_node: int,
    ) -> None: ...
    def search(
        self,
        halfway: float,
        most_labels: int,
        stopped: Callable[[], bool],
        guide: Labelling | None = None,
        threshold: float | None = None,
        most_paths: int = 0,
    ) -> bool: ...
    def paths(self, guide: Labelling) -> list[tuple[float, list[int]]]: ...
