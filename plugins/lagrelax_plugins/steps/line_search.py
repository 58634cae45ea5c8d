"""Minimises the exponential penalty along a line, as Rocha, Fernandes and Soares do."""

import numpy as np

from lagrelax import FloatArray
from lagrelax_kernels.exp_sum import log_exp_sum

_SLOPE_TOLERANCE = 1e-6
_MOST_ROUNDS = 60


def penalty_and_shares(residuals: FloatArray, alpha: float) -> tuple[float, FloatArray]:
    """ln φ, and each term's share of φ."""
    shares = np.empty_like(residuals)
    return log_exp_sum(residuals, alpha, shares), shares


def best_step(residuals: FloatArray, direction: FloatArray, alpha: float, longest: float) -> float:
    """The σ from 0 to `longest` that minimises φ(residuals + σ · direction)."""
    line = _Line(residuals, direction, alpha)
    if line.first_slope >= 0:
        return 0.0
    # Theorem 2: at the minimum no term exceeds φ(0), so nothing overflows within this bracket.
    rising = line.rates > 0
    high = float((-line.exponents[rising] / line.rates[rising]).min(initial=longest))
    if line.probe(high)[0] <= 0:
        return high
    line.low, line.high = 0.0, high
    for _ in range(_MOST_ROUNDS):
        first_slope, second = line.probe(line.probe(line.low)[1])
        slope, step = line.probe(second)
        # Squaring the slope in one step shows that Newton's method has taken hold.
        while abs(slope) <= min(first_slope**2, abs(first_slope) / 2):
            if abs(slope) <= _SLOPE_TOLERANCE:
                return step
            first_slope, (slope, step) = slope, line.probe(step)
        if abs(slope) <= _SLOPE_TOLERANCE or line.high - line.low <= 1e-12 * line.high:
            return step
        line.probe((line.low + line.high) / 2)
    return line.low


class _Line:
    """g(σ) = φ(σ) / φ(0), and an interval that holds its minimiser."""

    def __init__(self, residuals: FloatArray, direction: FloatArray, alpha: float) -> None:
        logarithm, shares = penalty_and_shares(residuals, alpha)
        self.exponents = np.minimum(alpha * residuals - logarithm, 0.0)
        self.rates = alpha * direction
        self._squares = self.rates**2
        self.first_slope = float(shares @ self.rates)
        self.low, self.high = 0.0, np.inf

    def probe(self, step: float) -> tuple[float, float]:
        """The slope of ln g relative to the first, and Newton's next step within the interval."""
        terms = penalty_and_shares(self.exponents + step * self.rates, 1.0)[1]
        slope, curvature = float(terms @ self.rates), float(terms @ self._squares)
        if slope <= 0:
            self.low = max(self.low, step)
        else:
            self.high = min(self.high, step)
        following = step - slope / curvature if curvature > 0 else self.high
        return slope / -self.first_slope, min(max(following, self.low), self.high)
