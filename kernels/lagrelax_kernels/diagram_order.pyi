from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def closing_order(
    by_columns: Sequence[NDArray[Any]],
    by_rows: Sequence[NDArray[Any]],
    weights: NDArray[np.float64],
    first: int,
    work: int,
) -> NDArray[np.int64] | None: ...
