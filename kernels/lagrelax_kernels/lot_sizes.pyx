"""A stock balance over periods, with set-ups: the dynamic program of Wagner and Whitin."""

import numpy as np

from libc.math cimport INFINITY, fabs, rint
from libc.stdint cimport int64_t, uint8_t

from lagrelax_kernels.decimals cimport noise_in
from lagrelax_kernels.shapes cimport Shape, product_of, safely

cdef Py_ssize_t MOST_PERIODS_FOR_RISES = 100


cdef class LotSizes(Shape):
    """The variables are the sources in order of period, the stocks, and then the set-ups.

    `yields` are the amounts that one unit of each source and stock stands for. A source's entry
    in `setups` is the position of its 0/1 variable, or -1. The last period need not have a stock.
    The program knows no limit on an amount, so its answer counts only if it keeps them all.
    """

    cdef Py_ssize_t period_count, source_count, stock_count
    cdef int64_t *periods
    cdef int64_t *setups
    cdef int64_t *last_source
    cdef uint8_t *integer
    cdef double *yields
    cdef double *limits
    cdef double *needed
    cdef double *surplus
    cdef double *holding
    cdef double *best
    cdef double noise  # how far rounding may take an amount past a limit
    cdef double volume  # the sum of the demands' magnitudes
    cdef double waived  # the most by which `needed` falls short, as that much is only rounding

    def __init__(self, demands, periods, setups, limits, yields, integer):
        cdef Py_ssize_t at
        cdef double total = 0
        self.period_count, self.source_count = len(demands), len(periods)
        self.stock_count = len(yields) - self.source_count
        Shape.__init__(self, len(integer))
        if not (
            0 <= self.period_count - self.stock_count <= 1 and len(yields) <= self.size
            and 0 <= min(periods) and max(periods) < self.period_count
            and -1 <= min(setups) and max(setups) < self.size and sorted(periods) == list(periods)
        ):
            raise ValueError("the periods, the sources and the stocks do not match")
        self.periods = <int64_t *> self.copy_of(periods, np.int64, self.source_count)
        self.setups = <int64_t *> self.copy_of(setups, np.int64, self.source_count)
        self.limits = <double *> self.copy_of(limits, np.float64, self.source_count)
        self.yields = <double *> self.copy_of(yields, np.float64, len(yields))
        self.integer = <uint8_t *> self.copy_of(integer, np.uint8, self.size)
        self.needed = <double *> self.reserve(8 * (self.period_count + 1))
        self.surplus = <double *> self.reserve(8 * self.period_count)
        self.holding = <double *> self.reserve(8 * (self.period_count + 1))
        self.best = <double *> self.reserve(8 * (self.period_count + 1))
        self.last_source = <int64_t *> self.reserve(8 * (self.period_count + 1))
        self.volume = np.abs(demands).sum()
        self.noise, self.waived = noise_in(self.volume), 0
        # A negative demand, such as a first stock, covers later ones. What rounding leaves of
        # them must not cost a set-up.
        for at in range(self.period_count):
            total += demands[at]
            self.needed[at + 1] = total if total > self.needed[at] + self.noise else self.needed[at]
            self.surplus[at] = max(self.needed[at + 1] - total, 0.0)
            self.waived = max(self.waived, total - self.needed[at + 1])

    cdef double minimise(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at, periods = self.period_count
        cdef double terms, value, rates = 0, dearest = 0
        if self.is_empty:
            return INFINITY
        for at in range(periods):
            self.holding[at + 1] = self.holding[at]
            if at < self.stock_count:
                value = prices[self.source_count + at] / self.yields[self.source_count + at]
                self.holding[at + 1] += value
                rates += fabs(value)
        for at in range(self.source_count):
            dearest = max(dearest, fabs(prices[at]) / self.yields[at])
        if not self.plan(prices):
            return -INFINITY
        if self.best[periods] == INFINITY:
            return INFINITY if self.needs_a_closed_source() else -INFINITY
        self.write(prices, x)
        if not self.keeps_limits(x):
            return -INFINITY
        value = product_of(self.size, prices, x, &terms)
        value -= 2 * (rates + dearest) * self.waived
        return safely(value, terms + 4 * rates * self.volume, self.size)

    cdef inline bint is_open(self, Py_ssize_t source) noexcept nogil:
        cdef Py_ssize_t setup = self.setups[source]
        return self.upper[source] > 0 and (setup < 0 or self.upper[setup] > 0)

    cdef bint plan(self, const double *prices) noexcept nogil:
        """The best cost of the first periods' demands. False if making more than them pays."""
        cdef Py_ssize_t source, period, first, setup, periods = self.period_count, reached = 0
        cdef double rate, start, cost
        self.best[0] = 0
        for period in range(1, periods + 1):
            self.best[period], self.last_source[period] = INFINITY, -1
        for source in range(self.source_count + 1):
            first = self.periods[source] if source < self.source_count else periods
            while reached < first:
                reached += 1
                if self.needed[reached] == self.needed[reached - 1]:
                    if self.best[reached - 1] <= self.best[reached]:
                        self.best[reached], self.last_source[reached] = self.best[reached - 1], -1
            if source == self.source_count or not self.is_open(source):
                continue
            # Holding counts from the first period, which adds the same to every plan.
            rate = prices[source] / self.yields[source] - self.holding[first]
            if self.stock_count == periods and not rate + self.holding[periods] >= 0:
                return False
            start, setup = self.best[first], self.setups[source]
            if setup >= 0 and self.lower[setup] <= 0:
                start += max(prices[setup], 0.0)
            for period in range(first + 1, periods + 1):
                cost = start + rate * (self.needed[period] - self.needed[first])
                if cost < self.best[period]:
                    self.best[period], self.last_source[period] = cost, source
        return True

    cdef bint needs_a_closed_source(self) noexcept nogil:
        """Whether a demand comes before the first source that may be used."""
        cdef Py_ssize_t source, first = self.period_count
        for source in range(self.source_count - 1, -1, -1):
            if self.is_open(source):
                first = self.periods[source]
        return self.needed[first] > 0

    cdef void write(self, const double *prices, double *x) noexcept nogil:
        cdef Py_ssize_t at, source, first, stock, period = self.period_count
        for at in range(self.size):
            x[at] = 0
        for at in range(self.source_count + self.stock_count, self.size):
            x[at] = self.upper[at] if prices[at] < 0 else self.lower[at]
        while period > 0:
            source = self.last_source[period]
            first = period - 1 if source < 0 else self.periods[source]
            if source >= 0:
                x[source] = (self.needed[period] - self.needed[first]) / self.yields[source]
                if self.setups[source] >= 0:
                    x[self.setups[source]] = 1
            for at in range(first, min(period, self.stock_count)):
                stock = self.source_count + at
                x[stock] = self.needed[period] - self.needed[at + 1] + self.surplus[at]
                x[stock] /= self.yields[stock]
            period = first

    cdef bint keeps_limits(self, double *x) noexcept nogil:
        """Takes rounding out of `x` on the way."""
        cdef Py_ssize_t at
        cdef double kept, noise = self.noise
        if self.stock_count < self.period_count and self.surplus[self.period_count - 1] > noise:
            return False
        for at in range(self.source_count + self.stock_count):
            kept = min(max(x[at], self.lower[at]), self.upper[at])
            if at < self.source_count:
                kept = min(kept, self.limits[at])
            if self.integer[at]:
                kept = rint(kept)
            if not fabs(kept - x[at]) * self.yields[at] <= noise:
                return False
            x[at] = kept
        return True

    cdef void rises(
        self, const double *prices, const double *x, double *up, double *down
    ) noexcept nogil:
        """Plans anew with each set-up at its other value. It must follow `minimise`."""
        cdef Py_ssize_t at, setup, periods = self.period_count
        cdef double best = self.best[periods], rise, price
        for at in range(self.size):
            up[at] = down[at] = 0
        for at in range(self.source_count if periods <= MOST_PERIODS_FOR_RISES else 0):
            setup = self.setups[at]
            if setup < 0 or self.lower[setup] == self.upper[setup]:
                continue
            self.lower[setup] = self.upper[setup] = 1 - x[setup]
            # The plan counts a set-up's price only if it is free to choose and positive.
            price = max(-prices[setup] if x[setup] else prices[setup], 0.0)
            rise = 0
            if self.plan(prices):
                rise = self.best[periods] - best + price
            (down if x[setup] else up)[setup] = max(rise, 0.0)
            self.lower[setup], self.upper[setup] = 0, 1
