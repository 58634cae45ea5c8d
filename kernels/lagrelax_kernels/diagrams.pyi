from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.shapes import Shape

class Diagram(Shape):
    def __init__(
        self,
        table: NDArray[np.int32],
        root: int,
        labels: Sequence[NDArray[Any]],
        variables: Sequence[NDArray[np.float64]],
        soft_rows: Sequence[NDArray[Any]],
    ) -> None: ...
