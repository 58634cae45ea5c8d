from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.labelling import Labelling

class PathList(Labelling):
    def __init__(
        self, graph: Any, keys: NDArray[np.uint64], true_costs: NDArray[np.float64]
    ) -> None: ...
    def listed(self) -> tuple[NDArray[Any], NDArray[Any]]: ...
