"""The volume algorithm of Barahona and Anbil: its state, its step rule and its loops."""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy
from libc.time cimport CLOCKS_PER_SEC, clock

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.pricing cimport SlicedColumns
from lagrelax_kernels.shapes cimport Product, Shape


cdef extern from "volume_rows.h" nogil:
    double step_rows(
        Py_ssize_t count, double step, const double *lower, const double *upper,
        const double *centre, const double *mean, double *trial,
    )
    void compare_rows(
        Py_ssize_t count, const double *lower, const double *upper, const double *centre,
        const double *mean, const double *activity, double *products,
    )
    double average_rows(
        Py_ssize_t count, double weight, const double *lower, const double *upper,
        const double *centre, const double *activity, double *mean,
    )
    double minimise_box(
        Py_ssize_t count, const double *reduced_costs, const double *lower, const double *upper,
        double *x,
    )
    void average_columns(Py_ssize_t count, double weight, const double *x, double *mean)
    Py_ssize_t list_changes(
        Py_ssize_t count, const double *old, const double *fresh, int32_t *changed
    )

cdef enum:
    GROUP = 8  # columns compared at once, since few change between iterations


def move_towards(double[::1] mean, const double[::1] x, double weight):
    """Give `x` this weight in `mean`, in place."""
    if mean.shape[0] != x.shape[0]:
        raise ValueError("needs two vectors of one length")
    if x.shape[0]:
        with nogil:
            average_columns(x.shape[0], weight, &x[0], &mean[0])


cdef class ColourRule:
    """The step f · (target − best) / ‖v‖², where f follows the colours of the iterations."""

    cdef public double factor
    cdef readonly double least_factor, growth, shrinkage, margin
    cdef readonly Py_ssize_t red_limit, reds

    def __init__(self, *, factor, least_factor, growth, shrinkage, margin, red_limit):
        self.factor, self.least_factor, self.margin = factor, least_factor, margin
        self.growth, self.shrinkage, self.red_limit = growth, shrinkage, red_limit

    def step(self, improved, agreement, scale, room, squared_norm):
        return self.next_step(improved, agreement, scale, room, squared_norm)

    cdef double next_step(
        self, bint improved, double agreement, double scale, double room, double squared_norm
    ) noexcept nogil:
        """`room` is the distance from the best value to an upper bound, or inf."""
        if improved:
            self.reds = 0
            if agreement >= 0:
                self.factor = min(2.0, self.factor * self.growth)
        else:
            self.reds += 1
            if self.reds >= self.red_limit:
                self.reds = 0
                self.factor = max(self.least_factor, self.factor * self.shrinkage)
        return self.factor * min(room, self.margin * scale) / squared_norm


cdef class VolumeState:
    """The best multipliers (the centre) and the mean activity, whose residual is the direction."""

    cdef const double[::1] lower, upper
    cdef double[::1] centre_view, mean_view, trial_view
    cdef Py_ssize_t count, iterations, period
    cdef double least_cap, value_at_review, offset
    cdef readonly object centre, mean_activity, trial
    cdef readonly double value, cap, squared_norm, agreement
    cdef readonly bint improved
    cdef public bint holds_cap
    cdef public double boost  # multiplies the cap

    def __init__(self, *, cap, least_cap, period):
        if period < 1:
            raise ValueError("the period must be positive")
        self.cap, self.least_cap, self.period = cap, min(cap, least_cap), period
        self.value_at_review, self.boost = -np.inf, 1
        self.set_rows(*np.zeros((3, 1)))

    def set_rows(self, lower, upper, mean_activity):
        """Work on these rows from now on. Call `recentre` next."""
        if not 0 < len(lower) == len(upper) == len(mean_activity):
            raise ValueError("needs rows, with two sides and an activity each")
        self.count, self.lower, self.upper = len(lower), lower, upper
        self.centre_view = self.centre = np.zeros(self.count)
        self.trial_view = self.trial = np.zeros(self.count)
        self.mean_view = self.mean_activity = np.array(mean_activity)

    def recentre(self, multipliers, double value):
        self.centre[:] = multipliers
        self.value = value
        self.average(0, &self.mean_view[0])

    def propose(self, double step):
        """Set `trial` to the centre plus `step` times the direction, projected."""
        self.move(step)

    cdef void move(self, double step) noexcept nogil:
        self.offset = step_rows(
            self.count, step, &self.lower[0], &self.upper[0], &self.centre_view[0],
            &self.mean_view[0], &self.trial_view[0],
        )

    def observe(self, double value, const double[::1] activity, double scale):
        """Take in L(trial) and its minimiser's activity. Returns the minimiser's weight."""
        if activity.shape[0] != self.count:
            raise ValueError("needs one activity for each row")
        return self.absorb(value, &activity[0], scale)

    cdef double absorb(self, double value, const double *activity, double scale) noexcept nogil:
        cdef double products[3]
        cdef double distance, weight = min(1.0, self.boost * self.cap)
        compare_rows(
            self.count, &self.lower[0], &self.upper[0], &self.centre_view[0], &self.mean_view[0],
            activity, products,
        )
        self.agreement = products[1]
        distance = products[0] - 2 * products[1] + products[2]
        if distance > 0:
            weight = min(weight, max(weight / 10, (products[0] - products[1]) / distance))
        self.improved = value > self.value
        if self.improved:
            self.value = value
            memcpy(&self.centre_view[0], &self.trial_view[0], self.count * sizeof(double))
        self.average(weight, activity)
        self.iterations += 1
        if self.iterations % self.period == 0:
            # With no gain at all, only a finer mean can still close the gap.
            if self.value == self.value_at_review or (
                self.value - self.value_at_review < 0.01 * scale and not self.holds_cap
            ):
                self.cap = max(self.least_cap, self.cap / 2)
            self.value_at_review = self.value
        return weight

    cdef void average(self, double weight, const double *activity) noexcept nogil:
        self.squared_norm = average_rows(
            self.count, weight, &self.lower[0], &self.upper[0], &self.centre_view[0], activity,
            &self.mean_view[0],
        )


cdef class BoxVolume:
    """Iterates on the `chosen` columns of a box problem; the others keep their values."""

    cdef Columns source
    cdef SlicedColumns sliced
    cdef const int64_t[::1] chosen
    cdef const double[::1] costs, lower, upper

    def __init__(self, Columns source not None, chosen, costs, lower, upper):
        """The last three have one entry for each chosen column, and are finite."""
        if not 0 < len(chosen) == len(costs) == len(lower) == len(upper):
            raise ValueError("needs columns, with a cost and two bounds each")
        self.source, self.sliced, self.chosen = source, SlicedColumns(source, chosen), chosen
        self.costs, self.lower, self.upper = costs, lower, upper

    def iterate(
        self,
        VolumeState state not None,
        ColourRule rule not None,
        double[::1] x,  # in and out: the latest minimiser on the chosen columns
        double[::1] mean_x,  # in and out, on the chosen columns
        double[::1] activity,  # in and out: of the latest minimiser on all columns
        *,
        Py_ssize_t iterations,
        double objective,
        double constant,
        double unit,
        double upper_bound,
    ):
        """`objective` is the latest minimiser's. Returns the weight left on the first mean."""
        cdef Py_ssize_t count = self.chosen.shape[0], rows = state.count
        cdef Py_ssize_t _iteration, at, change
        if not (count == len(x) == len(mean_x) and rows == len(activity) == self.source.row_count):
            raise ValueError("the arrays do not match the chosen columns and the rows")
        cdef double[::1] table = np.empty(self.sliced.table_size)
        cdef double[::1] reduced_costs = np.empty(count), fresh = np.empty(count)
        cdef double[::1] resting = np.array(activity)
        cdef int32_t[::1] changed = np.empty(count, np.int32)
        cdef double scale, value, weight, kept = 1
        cdef bint any_resting
        with nogil:
            for at in range(count):
                if x[at] != 0:
                    objective -= self.costs[at] * x[at]
                    self.source.add_column(self.chosen[at], -x[at], &resting[0])
            any_resting = False
            for at in range(rows):
                any_resting |= resting[at] != 0
            for _iteration in range(iterations):
                scale = max(fabs(state.value - constant), unit)
                take_step(state, rule, scale, upper_bound)
                self.sliced.fill_table(&state.trial_view[0], &table[0])
                self.sliced.price_slices(
                    0, self.sliced.slice_count, &table[0], &self.costs[0], &reduced_costs[0]
                )
                value = objective + state.offset + minimise_box(
                    count, &reduced_costs[0], &self.lower[0], &self.upper[0], &fresh[0]
                )
                if any_resting:
                    for at in range(rows):
                        value -= state.trial_view[at] * resting[at]
                for change in range(list_changes(count, &x[0], &fresh[0], &changed[0])):
                    at = changed[change]
                    self.source.add_column(self.chosen[at], fresh[at] - x[at], &activity[0])
                    x[at] = fresh[at]
                weight = state.absorb(value, &activity[0], scale)
                average_columns(count, weight, &x[0], &mean_x[0])
                kept *= 1 - weight
        return kept


cdef class ShapeVolume:
    """Iterates on a problem whose variables, in the order of the columns, make up these shapes.

    Each part is priced, solved and compared with its last point while its data are in the cache.
    """

    cdef Columns source
    cdef SlicedColumns sliced
    cdef Product shapes
    cdef const double[::1] costs
    cdef double[::1] table, reduced_costs, fresh, x, activity
    # The variables that may be other than zero, part by part. Pricing only those can be quicker.
    cdef int64_t[::1] live, live_starts
    cdef bint prices_all
    cdef readonly bint has_given_up

    def __init__(self, Columns source not None, costs, Product shapes not None):
        if not source.count == len(costs) == shapes.size:
            raise ValueError("needs a column and a cost for each variable of the shapes")
        self.source, self.costs, self.shapes = source, costs, shapes
        self.sliced = SlicedColumns(source)
        self.table, self.activity = np.empty(self.sliced.table_size), np.zeros(source.row_count)
        self.reduced_costs, self.fresh, self.x = np.zeros((3, source.count))
        self.live = np.zeros(source.count + 1, np.int64)
        self.live_starts, self.prices_all = np.zeros(shapes.count + 1, np.int64), True

    def set_bounds(self, const double[::1] lower, const double[::1] upper):
        """Unless nothing has been iterated yet, `begin` must follow."""
        cdef Py_ssize_t part, at, count = 0
        self.shapes.set_bounds(lower, upper)
        with nogil:
            for part in range(self.shapes.count):
                if not (<Shape> self.shapes.parts[part]).is_zero:
                    for at in range(self.shapes.starts[part], self.shapes.starts[part + 1]):
                        self.live[count] = at
                        count += lower[at] != 0 or upper[at] != 0
                self.live_starts[part + 1] = count
            self.prices_all = 3 * count > self.source.count

    def begin(self, VolumeState state not None, multipliers, double[::1] mean_x, double constant):
        """Starts the state and the mean from the minimiser at these multipliers."""
        cdef double value = INFINITY
        cdef Py_ssize_t at
        if mean_x.shape[0] != self.source.count or state.count != self.source.row_count:
            raise ValueError("the mean and the state do not match the columns")
        state.centre[:] = multipliers
        with nogil:
            # Summing anew keeps rounding from piling up over many nodes.
            self.x[:] = 0
            self.activity[:] = 0
            state.move(0)
            if not self.shapes.is_empty:
                value = self.move(&state.trial_view[0], &mean_x[0], 0)
            for at in range(self.source.count):
                mean_x[at] = self.x[at]
            state.value, state.improved = value + constant + state.offset, False
            state.average(1, &self.activity[0])

    def iterate(
        self,
        VolumeState state not None,
        ColourRule rule not None,
        double[::1] mean_x,  # in and out
        *,
        Py_ssize_t iterations,
        double constant,
        double unit,
        double upper_bound,
        double enough,
        double seconds,
    ):
        """Returns how many it made. It ends early at a value of `enough`, after this much
        processor time, or if a shape gives up.
        """
        cdef Py_ssize_t count = self.source.count, made = 0, at
        cdef double scale, value, kept = 1, ends = clock() + seconds * CLOCKS_PER_SEC
        if mean_x.shape[0] != count or state.count != self.source.row_count:
            raise ValueError("the mean and the state do not match the columns")
        with nogil:
            # Meanwhile the mean is x + kept · mean_x, which changes only where x does.
            for at in range(count):
                mean_x[at] -= self.x[at]
            while made < iterations and state.value < enough and not self.shapes.is_empty:
                scale = max(fabs(state.value - constant), unit)
                take_step(state, rule, scale, upper_bound)
                value = self.move(&state.trial_view[0], &mean_x[0], 1 / kept)
                self.has_given_up = not isfinite(value)
                if self.has_given_up:
                    break
                kept *= 1 - state.absorb(value + constant + state.offset, &self.activity[0], scale)
                made += 1
                if clock() > ends:
                    break
                if kept < 1e-4:
                    for at in range(count):
                        mean_x[at] *= kept
                    kept = 1
            for at in range(count):
                mean_x[at] = self.x[at] + kept * mean_x[at]
        return made

    cdef double move(self, const double *multipliers, double *lag, double weight) noexcept nogil:
        cdef Py_ssize_t part, first, last, size, group, at, priced = 0
        cdef double total = 0, value, change
        cdef double *fresh = &self.fresh[0]
        cdef double *x
        self.sliced.fill_table(multipliers, &self.table[0])
        for part in range(self.shapes.count):
            first, last = self.shapes.starts[part], self.shapes.starts[part + 1]
            if self.live_starts[part] == self.live_starts[part + 1] and not self.prices_all:
                continue
            if not self.prices_all:
                self.price_live(part, multipliers)
            elif priced < last:
                priced = self.sliced.price_through(
                    priced, last, &self.table[0], &self.costs[0], &self.reduced_costs[0]
                )
            value = (<Shape> self.shapes.parts[part]).minimise(&self.reduced_costs[first], fresh)
            if not isfinite(value):
                return value
            total, x, size = total + value, &self.x[first], last - first
            for group in range((size + GROUP - 1) // GROUP):
                at = group * GROUP
                if at + GROUP <= size and not memcmp(fresh + at, x + at, 8 * GROUP):
                    continue
                for at in range(at, min(size, at + GROUP)):
                    change = fresh[at] - x[at]
                    if change != 0:
                        self.source.add_column(first + at, change, &self.activity[0])
                        lag[first + at] -= weight * change
                        x[at] = fresh[at]
        return total

    cdef void price_live(self, Py_ssize_t part, const double *multipliers) noexcept nogil:
        cdef Py_ssize_t at, entry, column
        cdef const int64_t *starts = &self.source.starts[0]
        cdef const int32_t *rows = &self.source.rows[0]
        cdef const double *values = &self.source.values[0] if self.source.has_values else NULL
        cdef double price
        for at in range(self.live_starts[part], self.live_starts[part + 1]):
            column = self.live[at]
            price = self.costs[column]
            for entry in range(starts[column], starts[column + 1]):
                price -= multipliers[rows[entry]] * (1.0 if values == NULL else values[entry])
            self.reduced_costs[column] = price


cdef inline void take_step(
    VolumeState state, ColourRule rule, double scale, double upper_bound
) noexcept nogil:
    cdef double step = 0, room = max(0.0, upper_bound - state.value)
    if state.squared_norm > 0:
        step = rule.next_step(state.improved, state.agreement, scale, room, state.squared_norm)
    state.move(step)
