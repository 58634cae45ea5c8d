from typing import Any

from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

def breadth_first(matrix: Columns, longest: int) -> tuple[NDArray[Any], NDArray[Any]]: ...
