from typing import Any

import numpy as np
from numpy.typing import NDArray

def elimination_order(
    starts: NDArray[Any],
    links: NDArray[Any],
    is_late: NDArray[np.bool_],
    most_entries: float,
    most_work: float,
) -> NDArray[Any] | None: ...
