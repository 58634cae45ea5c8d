from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrelax_kernels.columns import Columns
from lagrelax_kernels.shapes import Product

def move_towards(mean: NDArray[np.float64], x: NDArray[np.float64], weight: float) -> None: ...

class ColourRule:
    growth: float
    shrinkage: float
    margin: float
    red_limit: int
    factor: float
    def __init__(
        self,
        *,
        factor: float,
        least_factor: float,
        growth: float,
        shrinkage: float,
        margin: float,
        red_limit: int,
    ) -> None: ...
    def step(
        self, improved: bool, agreement: float, scale: float, room: float, squared_norm: float
    ) -> float: ...

class VolumeState:
    centre: NDArray[np.float64]
    mean_activity: NDArray[np.float64]
    trial: NDArray[np.float64]
    value: float
    cap: float
    squared_norm: float
    agreement: float
    improved: bool
    holds_cap: bool
    boost: float
    def __init__(self, *, cap: float, least_cap: float, period: int) -> None: ...
    def set_rows(
        self,
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
        mean_activity: NDArray[np.float64],
    ) -> None: ...
    def recentre(self, multipliers: NDArray[np.float64], value: float) -> None: ...
    def propose(self, step: float) -> None: ...
    def observe(self, value: float, activity: NDArray[np.float64], scale: float) -> float: ...

class BoxVolume:
    def __init__(
        self,
        source: Columns,
        chosen: NDArray[Any],
        costs: NDArray[np.float64],
        lower: NDArray[np.float64],
        upper: NDArray[np.float64],
    ) -> None: ...
    def iterate(
        self,
        state: VolumeState,
        rule: ColourRule,
        x: NDArray[np.float64],
        mean_x: NDArray[np.float64],
        activity: NDArray[np.float64],
        *,
        iterations: int,
        objective: float,
        constant: float,
        unit: float,
        upper_bound: float,
    ) -> float: ...

class ShapeVolume:
    has_given_up: bool
    def __init__(self, source: Columns, costs: NDArray[np.float64], shapes: Product) -> None: ...
    def set_bounds(self, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> None: ...
    def begin(
        self,
        state: VolumeState,
        multipliers: NDArray[np.float64],
        mean_x: NDArray[np.float64],
        constant: float,
    ) -> None: ...
    def iterate(
        self,
        state: VolumeState,
        rule: ColourRule,
        mean_x: NDArray[np.float64],
        *,
        iterations: int,
        constant: float,
        unit: float,
        upper_bound: float,
        enough: float,
        seconds: float,
    ) -> int: ...
