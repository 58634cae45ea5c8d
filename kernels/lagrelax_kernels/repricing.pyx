"""Solutions from the blocks' kernels: a few blocks are taken out, and priced again in turn.

Each block pays what its variables add to the cost of the rows, given the blocks that are in. A row
costs what its slacks do, and beyond those a toll that grows while it stays broken. What a later
block could still mend costs only the row's multiplier. Annealing accepts or undoes each move.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, floor, isfinite, log, pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.random_bits cimport random_below
from lagrelax_kernels.shapes cimport Product, Shape

cdef enum:
    MOST_TAKEN = 12
    # So many variables are drawn in search of one more block that is in the way of another.
    DRAWS = 6

# A broken row's toll grows by this factor after each round of moves. When none is, all shrink.
# Until a point has met all rows, they grow by the last.
cdef double GROWTH = 1.08, SHRINKAGE = 0.97, HASTE = 1.5
# Beyond this many times its least, a toll would drown the costs in rounding.
cdef double MOST_GROWTH = 1e9
# The prices of variables are blurred by this share of the temperature, which breaks their ties.
cdef double BLUR = 0.3


cdef struct Side:
    double limit  # the first side is the lower one, and holds its limit and activity negated
    double reach, rate  # how far a slack can move the limit, and at what cost for each unit
    double price  # the multiplier, where it is this side's


cdef struct Row:
    Side sides[2]
    double toll, least_toll, noise, unit  # a usual entry
    double activity, earlier, blur
    double entry, cost  # of the entry that was last priced
    int64_t priced_at, changed_at, blurred_at
    int32_t menders[2]  # the blocks that are out, and could mend each side


cdef class Repricing:
    """The parts of `shape` are the blocks. `rows` holds the first twelve numbers of each `Row`.

    :param helps: For each block the start of its list, and the lists: twice a row, plus the side
        that the block's variables can mend.
    :param likely: Likewise, the variables that each block is likely to want.
    """

    cdef Product shape
    cdef Columns columns, across
    cdef const double[::1] costs, lower, upper
    cdef const uint8_t[::1] integer, is_wide
    cdef const int64_t[::1] owners, efforts, help_starts, helps, likely_starts, likely
    cdef double[::1] x, earlier, prices, limits, record
    cdef double[:, ::1] table
    cdef int64_t[::1] changed
    cdef Row *rows
    cdef int64_t taken[MOST_TAKEN]
    cdef Py_ssize_t taken_count, changed_count, broken, work
    cdef int64_t clock, moves
    cdef uint64_t seed
    cdef bint has_held
    cdef double cost, temperature, blur  # the cost is without the tolls
    cdef readonly double best_cost

    def __init__(self, Product shape, matrices, variables, rows, helps, likely, efforts, seed):
        self.shape, self.seed, self.efforts = shape, seed, efforts
        self.columns, self.across = matrices
        self.costs, self.lower, self.upper, self.integer = variables
        (self.help_starts, self.helps), (self.likely_starts, self.likely) = helps, likely
        starts = np.array(<int64_t[:shape.count + 1]> shape.starts)
        self.owners = np.arange(shape.count).repeat(np.diff(starts))
        is_wide = (variables[2] - variables[1] > 1) | (variables[3] == 0)
        self.is_wide = np.logical_or.reduceat(is_wide, starts[:shape.count]).view(np.uint8)
        self.x, self.earlier, self.prices, self.limits, self.record = np.zeros((5, shape.size))
        if not (len(rows) == self.columns.row_count and len(self.costs) == shape.size):
            raise ValueError("the arrays do not match")
        table = np.zeros((len(rows), sizeof(Row) // 8))
        table[:, :12] = rows
        self.table, self.changed = table, np.empty(len(rows), np.int64)
        self.rows, self.best_cost = <Row *> &self.table[0, 0], INFINITY

    @property
    def best(self):
        """The cheapest point that has met all rows, which costs `best_cost`."""
        return np.array(self.record)

    def begin(self, const double[::1] x):
        """From a point of every block."""
        cdef Py_ssize_t at
        cdef double[::1] activity = np.zeros(self.columns.row_count)
        self.x[:], self.cost, self.broken, self.best_cost = x, 0, 0, INFINITY
        for at in range(self.shape.size):
            self.cost += self.costs[at] * x[at]
            self.columns.add_column(at, x[at], &activity[0])
        for at in range(self.columns.row_count):
            self.rows[at].activity = activity[at]
            self.cost += slack_cost(&self.rows[at], activity[at])
            self.broken += excess(&self.rows[at], activity[at]) > 0

    def advance(self, Py_ssize_t work, double temperature, double blur, double more):
        """Makes moves for about this many steps.

        :param blur: The range of the noise in what a usual entry is worth to the later blocks.
        :param more: The chance that a move of several blocks takes one more.
        """
        self.work, self.temperature = 0, temperature
        cdef Py_ssize_t count, most_taken = min(MOST_TAKEN, self.shape.count)
        with nogil:
            while self.work < work:
                count = 1
                while count < most_taken and uniform(&self.seed) < (0.9 if count == 1 else more):
                    count += 1
                self.blur = blur * pow(4, 2 * uniform(&self.seed) - 1.5)
                self.choose(count)
                self.move()
                self.moves += 1
                if self.moves % (self.shape.count // 2 + 1) == 0:
                    self.review_tolls()

    cdef void choose(self, Py_ssize_t count) noexcept nogil:
        """A block, and others that hold what it is likely to want."""
        cdef Py_ssize_t at, block, variable, draws = DRAWS * count, other
        self.taken[0], self.taken_count = random_below(&self.seed, self.shape.count), 1
        if self.broken and random_below(&self.seed, 2):
            at = random_below(&self.seed, self.columns.row_count)
            while not excess(&self.rows[at], self.rows[at].activity) > 0:
                at, self.work = (at + 1) % self.columns.row_count, self.work + 1
            block = self.holder(at, self.rows[at].activity > self.rows[at].sides[1].limit)
            self.taken[0] = self.taken[0] if block < 0 else block
        while self.taken_count < count and draws:
            block, draws = self.taken[random_below(&self.seed, self.taken_count)], draws - 1
            variable = self.drawn(&self.likely_starts[block])
            if variable < 0 or not random_below(&self.seed, 4):
                variable = self.drawn(&self.shape.starts[block])
            else:
                variable = self.likely[variable]
            at = self.drawn(&self.columns.starts[variable])
            block = -1 if at < 0 else self.holder(self.columns.rows[at], True)
            if block < 0 and draws < count:
                block = random_below(&self.seed, self.shape.count)
            for other in range(self.taken_count):
                block = -1 if self.taken[other] == block else block
            if block >= 0:
                at = random_below(&self.seed, self.taken_count + 1)
                self.taken[self.taken_count] = self.taken[at]
                self.taken[at], self.taken_count = block, self.taken_count + 1

    cdef inline Py_ssize_t drawn(self, const int64_t *ends) noexcept nogil:
        return ends[0] + random_below(&self.seed, ends[1] - ends[0]) if ends[0] < ends[1] else -1

    cdef Py_ssize_t holder(self, Py_ssize_t row, bint is_used) noexcept nogil:
        """A block with a variable in the row that is in use, or that is not."""
        cdef Py_ssize_t at, count = 0, found = -1
        for at in range(self.across.starts[row], self.across.starts[row + 1]):
            if (self.x[self.across.rows[at]] != 0) == is_used:
                count += 1
                found = found if random_below(&self.seed, count) else self.across.rows[at]
        self.work += self.across.starts[row + 1] - self.across.starts[row]
        return -1 if found < 0 else self.owners[found]

    cdef void move(self) noexcept nogil:
        cdef Py_ssize_t at, block, broken = self.broken
        cdef double change = 0, tolls = 0, before, after
        cdef Row *row
        self.changed_count = 0
        for at in range(self.taken_count):
            self.copy(self.taken[at], &self.x[0], &self.earlier[0])
            change += self.shift(self.taken[at], -1)
        for at in range(self.taken_count):
            block = self.taken[at]
            self.count_menders(block, -1)
            if not (self.is_wide[block] and self.priced(block, True) or self.priced(block, False)):
                self.copy(block, &self.earlier[0], &self.x[0])
            change += self.shift(block, 1)
        for at in range(self.changed_count):
            row = &self.rows[self.changed[at]]
            before, after = excess(row, row.earlier), excess(row, row.activity)
            change += slack_cost(row, row.activity) - slack_cost(row, row.earlier)
            tolls, broken = tolls + row.toll * (after - before), broken + (after > 0) - (before > 0)
        if not broken and self.cost + change < self.best_cost:
            self.best_cost, self.has_held = self.cost + change, True
            memcpy(&self.record[0], &self.x[0], 8 * self.shape.size)
        if change + tolls <= -self.temperature * log(uniform(&self.seed)):
            self.cost, self.broken = self.cost + change, broken
            return
        for at in range(self.taken_count):
            self.copy(self.taken[at], &self.earlier[0], &self.x[0])
        for at in range(self.changed_count):
            self.rows[self.changed[at]].activity = self.rows[self.changed[at]].earlier

    cdef inline void copy(self, Py_ssize_t block, double *source, double *target) noexcept nogil:
        cdef Py_ssize_t first = self.shape.starts[block]
        memcpy(target + first, source + first, 8 * (self.shape.starts[block + 1] - first))

    cdef double shift(self, Py_ssize_t block, int sign) noexcept nogil:
        """Puts a block's point into the rows, or takes it out. Returns the change of cost."""
        cdef Py_ssize_t variable, at
        cdef double cost = 0
        cdef Row *row
        if sign < 0:
            self.count_menders(block, 1)
        for variable in range(self.shape.starts[block], self.shape.starts[block + 1]):
            if self.x[variable] == 0:
                continue
            cost += self.costs[variable] * self.x[variable]
            for at in range(self.columns.starts[variable], self.columns.starts[variable + 1]):
                row = &self.rows[self.columns.rows[at]]
                if row.changed_at != self.moves + 1:
                    row.changed_at, row.earlier = self.moves + 1, row.activity
                    self.changed[self.changed_count] = self.columns.rows[at]
                    self.changed_count += 1
                row.activity += sign * self.x[variable] * self.entry(at)
        return sign * cost

    cdef inline double entry(self, Py_ssize_t at) noexcept nogil:
        return self.columns.values[at] if self.columns.has_values else 1.0

    cdef inline void count_menders(self, Py_ssize_t block, int change) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self.help_starts[block], self.help_starts[block + 1]):
            self.rows[self.helps[at] >> 1].menders[self.helps[at] & 1] += change

    cdef bint priced(self, Py_ssize_t block, bint is_limited) noexcept nogil:
        """Gives the block its best point. A limited one takes no more than the rows have left."""
        cdef Py_ssize_t variable, at, first = self.shape.starts[block]
        cdef double price, step, entry, blur = BLUR * self.temperature
        cdef Row *row
        self.clock += 1
        for variable in range(first, self.shape.starts[block + 1]):
            price, step = 0, 1
            if self.is_wide[block]:
                step = self.room_for(variable) if is_limited else self.upper[variable]
                self.limits[variable], step = step, step if 0 < step < INFINITY else 1
            for at in range(self.columns.starts[variable], self.columns.starts[variable + 1]):
                row, entry = &self.rows[self.columns.rows[at]], step * self.entry(at)
                if row.priced_at != self.clock or row.entry != entry:
                    if row.blurred_at != self.moves + 1:
                        row.blurred_at = self.moves + 1
                        row.blur = self.blur * (uniform(&self.seed) - 0.5) / row.unit
                    row.priced_at, row.entry, row.cost = self.clock, entry, added_cost(row, entry)
                price += row.cost
            self.prices[variable] = self.costs[variable] + price / step
            if isfinite(self.upper[variable]):
                self.prices[variable] += blur * (uniform(&self.seed) - 0.5) / step
        self.work += self.efforts[block]
        if self.is_wide[block]:
            (<Shape> self.shape.parts[block]).restrict(&self.lower[first], &self.limits[first])
        price = (<Shape> self.shape.parts[block]).minimise(&self.prices[first], &self.x[first])
        return isfinite(price)

    cdef double room_for(self, Py_ssize_t variable) noexcept nogil:
        cdef Py_ssize_t at, way
        cdef double most = self.upper[variable], entry, room
        cdef Row *row
        for at in range(self.columns.starts[variable], self.columns.starts[variable + 1]):
            row, entry = &self.rows[self.columns.rows[at]], self.entry(at)
            way = entry > 0
            if not row.menders[way]:
                room = row.sides[way].limit + row.sides[way].reach - (2 * way - 1) * row.activity
                most = min(most, (room + row.noise * self.integer[variable]) / fabs(entry))
        return max(floor(most) if self.integer[variable] else most, self.lower[variable])

    cdef void review_tolls(self) noexcept nogil:
        cdef Py_ssize_t at
        cdef Row *row
        for at in range(self.columns.row_count):
            row = &self.rows[at]
            if not self.broken:
                row.toll = max(row.toll * SHRINKAGE, row.least_toll)
            elif excess(row, row.activity) > 0:
                row.toll *= GROWTH if self.has_held else HASTE
                row.toll = min(row.toll, MOST_GROWTH * row.least_toll)
        self.work += 2 * self.columns.row_count


cdef inline double uniform(uint64_t *seed) noexcept nogil:
    return (random_below(seed, 1 << 30) + 0.5) / (1 << 30)


cdef inline double excess(const Row *row, double activity) noexcept nogil:
    """By how much the row is broken in spite of its slacks."""
    cdef double miss = max(
        -activity - row.sides[0].limit - row.sides[0].reach,
        activity - row.sides[1].limit - row.sides[1].reach,
    )
    return miss if miss > row.noise else 0.0


cdef inline double slack_cost(const Row *row, double activity) noexcept nogil:
    return side_cost(&row.sides[0], -activity, 0) + side_cost(&row.sides[1], activity, 0)


cdef inline double side_cost(const Side *side, double activity, double toll) noexcept nogil:
    cdef double miss = max(activity - side.limit, 0.0)
    return side.rate * miss + toll * max(miss - side.reach, 0.0)


cdef inline double added_cost(const Row *row, double entry) noexcept nogil:
    """Blocks that are still out may mend a side, or may need the room that it has."""
    cdef Py_ssize_t way
    cdef double cost = 0, activity, change
    cdef const Side *side
    for way in range(2):
        side = &row.sides[way]
        activity, change = (2 * way - 1) * row.activity, (2 * way - 1) * entry
        if row.menders[way]:
            cost += max(side.price + row.blur, 0.0) * (
                max(activity + change - side.limit, 0.0) - max(activity - side.limit, 0.0)
            )
        else:
            cost += side_cost(side, activity + change, row.toll)
            cost -= side_cost(side, activity, row.toll)
            if row.menders[1 - way] and side.price:
                cost += max(side.price + row.blur, 0.0) * change
    return cost
