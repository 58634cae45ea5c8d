from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class PathMoves:
    def __init__(self, uses: _Floats, lows: _Floats, highs: _Floats) -> None: ...
    def improved(
        self, paths: Sequence[NDArray[Any]], costs: _Floats, tries: int
    ) -> list[NDArray[Any]]: ...
