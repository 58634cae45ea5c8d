from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Whole = NDArray[np.int64]

class Compiler:
    node_count: int
    states: int
    held_bytes: int
    work: int
    settled: int
    is_done: bool
    is_full: bool
    def __init__(
        self,
        by_columns: Sequence[NDArray[Any]],
        by_rows: Sequence[NDArray[Any]],
        sides: _Whole,
        lower: _Whole,
        upper: _Whole,
        least_only: NDArray[np.uint8],
        ends: _Whole,
        most_bytes: int,
    ) -> None: ...
    def advance(self, work: int) -> None: ...
    def diagram(self) -> tuple[NDArray[np.int32], int]: ...
