from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns

_Floats = NDArray[np.float64]
_Indices = NDArray[np.signedinteger[Any]]

def whole_part(limit: float) -> float: ...
def label_parts(matrix: Columns, kept: NDArray[np.uint8]) -> tuple[_Indices, _Indices]: ...
def simplify(
    rows: _Indices,
    columns: _Indices,
    values: _Floats,
    row_lower: _Floats,
    row_upper: _Floats,
    lower: _Floats,
    upper: _Floats,
    integer: NDArray[np.uint8],
) -> tuple[_Indices, _Indices, _Floats, _Floats, _Floats, _Floats, _Floats] | None: ...
