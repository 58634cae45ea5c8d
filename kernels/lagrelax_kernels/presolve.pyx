"""One round of presolve on min cx, row_lower ≤ Ax ≤ row_upper, lower ≤ x ≤ upper.

It takes out rows and variables while the matrix stands still, and then substitutes variables that
do not touch each other's rows. Nothing here is believed: an answer is tested on the given LP.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, isinf
from libc.stdint cimport int32_t, int64_t

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.trail cimport (
    FIT, PRICE, SET, Queue, Reach, Step, Trail, implied_by, reach_of
)

# Shares of the terms that are summed: what rounding leaves, and what clearly is a contradiction.
cdef double NOISE = 1e-13, CLEARLY = 1e-9
cdef double MOST_PASSES = 12
# A pivot has at least this share of its row's largest entry, which keeps the new entries sound.
cdef double LEAST_PIVOT = 0.01
# A substitution may add this many entries.
cdef int64_t MOST_FILL = 6


cdef class Round(Trail):
    """What seems infeasible or unbounded stays, for a method to prove.

    A variable that is taken out gets the bounds 0 and 0, and a row gets no sides. `offsets` are
    multipliers that have been moved into the costs.
    """

    cdef Columns across
    cdef double[::1] c, least, most, low, high, moved, shifts, floors, ceilings
    cdef int32_t[::1] row_sizes, sizes, pivots
    cdef unsigned char[::1] is_contradicted
    cdef Queue rows, columns
    cdef double work
    cdef readonly object costs, lower, upper, row_lower, row_upper, offsets
    cdef readonly double constant

    def __init__(self, Columns matrix not None, costs, bounds, sides):
        Trail.__init__(self, matrix)
        for own, rows in zip((costs, *bounds), (sides[0], *sides)):
            self._require(len(own), len(rows))
        self.c = self.costs = np.array(costs)
        self.least, self.most = self.lower, self.upper = np.array(bounds)
        self.low, self.high = self.row_lower, self.row_upper = np.array(sides)
        self.shifts = self.offsets = np.zeros(matrix.row_count)
        self.moved, self.floors, self.ceilings = np.zeros((3, matrix.row_count))
        self.across, self.pivots = matrix.transposed(), np.full(matrix.row_count, -1, np.int32)
        # A size of −1 marks what is gone.
        self.sizes = np.diff(matrix.starts).astype(np.int32)
        self.row_sizes = np.diff(self.across.starts).astype(np.int32)
        self.is_contradicted = np.zeros(matrix.row_count, np.uint8)
        self.rows, self.columns = Queue(matrix.row_count), Queue(matrix.count)
        self.work = MOST_PASSES * (len(matrix.rows) + matrix.row_count + matrix.count)
        if matrix.count:
            with nogil:
                self._settle()
                self._fix_dominated()
                self._settle()
            self._choose_pivots()
            self._substitute()

    cdef void _settle(self) noexcept nogil:
        while (self.rows.count or self.columns.count) and self.work > 0:
            while self.rows.count:
                self._visit_row(self.rows.take())
            while self.columns.count:
                self._visit_column(self.columns.take())

    cdef void _visit_row(self, int32_t row) noexcept nogil:
        if self.row_sizes[row] < 0:
            return
        self.work -= 1 + self.across.starts[row + 1] - self.across.starts[row]
        cdef Reach reach = reach_of(self.across, row, &self.least[0], &self.most[0])
        cdef double least = -INFINITY if reach.falling else reach.least
        cdef double most = INFINITY if reach.rising else reach.most
        cdef double below = reach.least_terms + self.moved[row]
        cdef double above = reach.most_terms + self.moved[row]
        cdef double low = self.low[row], high = self.high[row]
        if least > high + CLEARLY * below or most < low - CLEARLY * above:
            self.is_contradicted[row] = True
        elif least >= high - NOISE * below:
            self._force(row, 1)
        elif most <= low + NOISE * above:
            self._force(row, -1)
        elif self.row_sizes[row] == 1:
            self._tighten_by(row, -1)
            self._drop_row(row)
        else:
            self.low[row] = -INFINITY if least >= low - NOISE * below else low
            self.high[row] = INFINITY if most <= high + NOISE * above else high
            if isinf(self.low[row]) and isinf(self.high[row]):
                self._drop_row(row)
            elif self.low[row] != low or self.high[row] != high:
                self.columns.add_rows(self.across, row)

    cdef void _force(self, int32_t row, double sign) noexcept nogil:
        """The row holds only where each of its terms, times `sign`, is least."""
        cdef int64_t at
        cdef int32_t column
        cdef double entry
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            column, entry = self.across.rows[at], self.across.values[at]
            if sign * entry > 0:
                self._tighten(column, row, entry, -INFINITY, self.least[column])
            else:
                self._tighten(column, row, entry, self.most[column], INFINITY)
        self._drop_row(row)

    cdef void _tighten_by(self, int32_t row, int32_t spared) noexcept nogil:
        """For a row with one variable beside the `spared` one."""
        cdef int64_t at
        cdef int32_t column
        cdef double entry, below, above, lower, upper
        cdef Reach reach
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            column, entry = self.across.rows[at], self.across.values[at]
            if self.sizes[column] >= 0 and column != spared:
                # Its own term stays out of the sum, where a large bound would cost digits.
                lower, upper = self.least[column], self.most[column]
                self.least[column] = self.most[column] = 0
                reach = reach_of(self.across, row, &self.least[0], &self.most[0])
                self.least[column], self.most[column] = lower, upper
                below, above = implied_by(reach, self.low[row], self.high[row], entry, 0, 0)
                self._tighten(column, row, entry, below, above)

    cdef void _tighten(
        self, int32_t column, int32_t row, double entry, double below, double above
    ) noexcept nogil:
        cdef bint rises = below > self.least[column], falls = above < self.most[column]
        if not (rises or falls):
            return
        self.add(
            Step(PRICE, column, row, entry, 0 if falls else -INFINITY, 0 if rises else INFINITY)
        )
        self.least[column] = min(max(below, self.least[column]), self.most[column])
        self.most[column] = max(min(above, self.most[column]), self.least[column])
        self.rows.add_rows(self.matrix, column)
        self.columns.add(column)

    cdef void _drop_row(self, int32_t row) noexcept nogil:
        cdef int64_t at
        self.row_sizes[row], self.low[row], self.high[row] = -1, -INFINITY, INFINITY
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            if self.sizes[self.across.rows[at]] > 0:
                self.sizes[self.across.rows[at]] -= 1
                self.columns.add(self.across.rows[at])

    cdef void _visit_column(self, int32_t column) noexcept nogil:
        cdef int64_t at, last = 0
        cdef int32_t row
        cdef double cost = self.c[column], lower = self.least[column], upper = self.most[column]
        cdef bint may_fall = cost >= 0, may_rise = cost <= 0, is_positive
        if self.sizes[column] < 0:
            return
        for at in range(self.matrix.starts[column], self.matrix.starts[column + 1]):
            row, is_positive = self.matrix.rows[at], self.matrix.values[at] > 0
            may_fall &= isinf(self.low[row] if is_positive else self.high[row]) != 0
            may_rise &= isinf(self.high[row] if is_positive else self.low[row]) != 0
            last = at if self.row_sizes[row] >= 0 else last
        if isfinite(lower) and (may_fall or upper - lower <= NOISE * fabs(lower)):
            self._fix(column, lower)
        elif isfinite(upper) and may_rise:
            self._fix(column, upper)
        elif (may_fall or may_rise) and cost == 0:
            self._absorb(column)
        elif self.sizes[column] == 1:
            self._visit_singleton(column, self.matrix.rows[last], self.matrix.values[last])

    cdef void _visit_singleton(self, int32_t column, int32_t row, double entry) noexcept nogil:
        cdef double price = self.c[column] / entry
        cdef double side = self.low[row] if price > 0 else self.high[row]
        cdef int64_t length = self.across.starts[row + 1] - self.across.starts[row]
        cdef Reach reach
        if price == 0:
            self._absorb(column)
        elif isfinite(side) and self.work > 0:
            self.work -= length
            reach = reach_of(self.across, row, &self.least[0], &self.most[0])
            if self._is_implied(column, reach, side, entry):
                self._eliminate(column, row, entry, side)
                self._take_out(column)

    cdef inline bint _is_implied(
        self, int32_t column, Reach reach, double side, double entry
    ) noexcept nogil:
        """Whether an equation keeps the variable within its bounds."""
        cdef double lower = self.least[column], upper = self.most[column], below, above
        below, above = implied_by(reach, side, side, entry, lower, upper)
        return below >= lower and above <= upper

    cdef void _absorb(self, int32_t column) noexcept nogil:
        """A variable without a cost is a slack: of its one row, or of all that it can satisfy."""
        cdef int64_t at
        cdef int32_t row
        cdef double lower = self.least[column], upper = self.most[column], entry, one, other
        for at in range(self.matrix.starts[column], self.matrix.starts[column + 1]):
            row, entry = self.matrix.rows[at], self.matrix.values[at]
            if self.row_sizes[row] >= 0:
                self.add(Step(FIT, column, row, entry, self.low[row], self.high[row]))
                one, other = entry * lower, entry * upper
                self._shift(row, max(one, other), min(one, other))
                self.work -= self.across.starts[row + 1] - self.across.starts[row]
                if self.work > 0:
                    self.columns.add_rows(self.across, row)
        entry = lower if isfinite(lower) and -lower <= upper else upper if isfinite(upper) else 0
        self.add(Step(SET, column, -1, 0, entry, 0))
        self._take_out(column)

    cdef void _fix(self, int32_t column, double value) noexcept nogil:
        self.add(Step(SET, column, -1, 0, value, 0))
        self.constant += self.c[column] * value
        self._shift_rows(column, value)
        self._take_out(column)

    cdef void _shift_rows(self, int32_t column, double value) noexcept nogil:
        cdef int64_t at
        cdef double term
        for at in range(self.matrix.starts[column], self.matrix.starts[column + 1] if value else 0):
            term = self.matrix.values[at] * value
            self._shift(self.matrix.rows[at], term, term)

    cdef inline void _shift(self, int32_t row, double of_low, double of_high) noexcept nogil:
        self.low[row] = difference(self.low[row], of_low)
        self.high[row] = difference(self.high[row], of_high)
        if of_low == of_high:
            self.moved[row] += fabs(of_low)

    cdef void _take_out(self, int32_t column) noexcept nogil:
        cdef int64_t at
        self.sizes[column], self.least[column], self.most[column] = -1, 0, 0
        for at in range(self.matrix.starts[column], self.matrix.starts[column + 1]):
            if self.row_sizes[self.matrix.rows[at]] > 0:
                self.row_sizes[self.matrix.rows[at]] -= 1
                self.rows.add(self.matrix.rows[at])

    cdef void _eliminate(
        self, int32_t column, int32_t row, double entry, double side
    ) noexcept nogil:
        """The row holds with equality, and defines the variable, whose cost goes to the others."""
        cdef double price = self.c[column] / entry
        cdef int64_t at
        self.add(Step(FIT, column, row, entry, side, side))
        self.add(Step(PRICE, column, row, entry, 0, 0))
        self.shifts[row] += price
        self.constant += price * side
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            self.c[self.across.rows[at]] = difference(
                self.c[self.across.rows[at]], price * self.across.values[at]
            )
        self._drop_row(row)

    cdef void _fix_dominated(self) noexcept nogil:
        """An open variable in one row limits its multiplier, and so others' reduced costs."""
        cdef int32_t row, column
        cdef int64_t at
        cdef double price, entry
        cdef Reach reach
        for row in range(self.matrix.row_count):
            self.floors[row] = 0 if isinf(self.high[row]) else -INFINITY
            self.ceilings[row] = 0 if isinf(self.low[row]) else INFINITY
            for at in range(self.across.starts[row], self.across.starts[row + 1]):
                column, entry = self.across.rows[at], self.across.values[at]
                if self.sizes[column] == 1 and self.row_sizes[row] >= 0:
                    price = self.c[column] / entry
                    if isinf(self.most[column] if entry > 0 else self.least[column]):
                        self.ceilings[row] = min(self.ceilings[row], price)
                    if isinf(self.least[column] if entry > 0 else self.most[column]):
                        self.floors[row] = max(self.floors[row], price)
            if difference(self.floors[row], self.ceilings[row]) > 0:
                return
        for column in range(self.matrix.count):
            if self.sizes[column] > 0:
                reach = reach_of(self.matrix, column, &self.floors[0], &self.ceilings[0])
                if not reach.rising and isfinite(self.least[column]):
                    if self.c[column] - reach.most > CLEARLY * reach.most_terms:
                        self._fix(column, self.least[column])
                        continue
                if not reach.falling and isfinite(self.most[column]):
                    if reach.least - self.c[column] > CLEARLY * reach.least_terms:
                        self._fix(column, self.most[column])

    cdef void _choose_pivots(self):
        """No pivot's column meets another pivot's row."""
        cdef unsigned char[::1] stays = np.zeros(self.matrix.count, np.uint8)
        cdef unsigned char[::1] is_met = np.array(self.is_contradicted)
        cdef int32_t row, column
        cdef int64_t at, best
        for row in range(self.matrix.row_count):
            if is_met[row] or self.low[row] != self.high[row] or self.row_sizes[row] < 2:
                continue
            best = self._pivot_of(row, &stays[0])
            if best < 0:
                continue
            column, self.pivots[row] = self.across.rows[best], best
            if self.row_sizes[row] == 2:
                self._tighten_by(row, column)
            for at in range(self.across.starts[row], self.across.starts[row + 1]):
                stays[self.across.rows[at]] = True
            for at in range(self.matrix.starts[column], self.matrix.starts[column + 1]):
                is_met[self.matrix.rows[at]] = True

    cdef void _substitute(self) noexcept nogil:
        """It comes after all else, as the trail knows only the matrix before it."""
        cdef int32_t row, column
        cdef double side, entry
        for row in range(self.matrix.row_count):
            if self.pivots[row] >= 0:
                column, side = self.across.rows[self.pivots[row]], self.low[row]
                entry = self.across.values[self.pivots[row]]
                self._eliminate(column, row, entry, side)
                self._shift_rows(column, side / entry)
                self._take_out(column)

    cdef int64_t _pivot_of(self, int32_t row, const unsigned char *stays) noexcept nogil:
        """The entry of a variable whose bounds the row implies, and which adds few entries."""
        cdef Reach reach = reach_of(self.across, row, &self.least[0], &self.most[0])
        cdef int64_t at, best = -1, size, length = self.row_sizes[row], fewest = 2**40
        cdef int32_t column
        cdef double largest = 0, entry, side = self.low[row]
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            if self.sizes[self.across.rows[at]] >= 0:
                largest = max(largest, fabs(self.across.values[at]))
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            column, entry = self.across.rows[at], self.across.values[at]
            size = self.sizes[column]
            if size < 0 or size >= fewest or stays[column] or fabs(entry) < LEAST_PIVOT * largest:
                continue
            if length == 2 or (
                (size - 1) * (length - 1) < size + length + MOST_FILL
                and self._is_implied(column, reach, side, entry)
            ):
                best, fewest = at, size
        return best

    def remains(self):
        """The rows and the columns that are left, and their matrix, with its rows in any order."""
        rows = np.flatnonzero(np.asarray(self.row_sizes) >= 0)
        columns = np.flatnonzero(np.asarray(self.sizes) >= 0)
        numbers = np.full(self.matrix.row_count, -1, np.int32)
        numbers[rows] = np.arange(len(rows))
        starts = np.zeros(len(columns) + 1, np.int64)
        room = len(self.matrix.rows) + MOST_FILL * (self.matrix.row_count - len(rows))
        found, values = np.empty(room, np.int32), np.empty(room)
        cdef int64_t[::1] first = starts, kept = columns, places = np.full(len(rows), -1, np.int64)
        cdef int32_t[::1] number = numbers, out = found
        cdef double[::1] entries = values
        cdef Py_ssize_t position, count = 0, begin, source, row
        cdef int64_t at, entry, start, end, pivot
        cdef double factor
        with nogil:
            for position in range(kept.shape[0]):
                begin, source = count, kept[position]
                for at in range(self.matrix.starts[source], self.matrix.starts[source + 1]):
                    start, end, factor, pivot = at, at + 1, -1, self.pivots[self.matrix.rows[at]]
                    if pivot >= 0:
                        start = self.matrix.starts[self.across.rows[pivot]]
                        end = self.matrix.starts[self.across.rows[pivot] + 1]
                        factor = self.matrix.values[at] / self.across.values[pivot]
                    for entry in range(start, end):
                        row = number[self.matrix.rows[entry]]
                        if row < 0:
                            continue
                        if places[row] < 0:
                            places[row], out[count], entries[count] = count, row, 0
                            count += 1
                        entries[places[row]] = difference(
                            entries[places[row]], factor * self.matrix.values[entry]
                        )
                end, count = count, begin
                for at in range(begin, end):
                    places[out[at]], out[count], entries[count] = -1, out[at], entries[at]
                    count += entries[at] != 0
                first[position + 1] = count
        return rows, columns, Columns(len(rows), starts, found[:count], values[:count])


cdef inline double difference(double one, double other) noexcept nogil:
    """Zero where only rounding is left."""
    return 0 if fabs(one - other) < NOISE * fabs(one) else one - other
