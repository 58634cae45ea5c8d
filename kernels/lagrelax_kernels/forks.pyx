"""The LP of a node of a scenario tree that has later stages (Birge's nested decomposition).

Its children form a few groups. A further column stands for each group's cost, and further rows, the
cuts, hold the children's planes. A cut is a level, a slope for each own column, and the duals that
prove it, so the node's own plane can be proved from the rows of the whole subtree.
"""

import numpy as np

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp
from libc.stdint cimport int32_t, int64_t, uintptr_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memset

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.dual_simplex cimport OPTIMAL, DualSimplex, Ending
from lagrelax_kernels.recourse cimport Effort, RecourseLp

# In one visit: the passes in which all children have a point, further ones while there is no
# bound, and all passes.
cdef Py_ssize_t MOST_PASSES = 2, MORE_PASSES = 6, MOST_TRIES = 100
# In scaled units, how far out an unbounded LP first asks its children, and the growth by pass.
cdef double NEAR = 100, FURTHER = 5
# A cut leaves once it has been slack in so many solves.
cdef Py_ssize_t IDLE_SOLVES = 20
# A cut must pass the LP's point by this share of its terms.
cdef double VIOLATED = 1e-11
# A sum of slopes within this share of their sizes is only noise.
cdef double NOISE = 1e-14

cdef struct Cut:
    double *numbers
    # It proves the cost of this group, or with -1 only that a child has no point.
    Py_ssize_t group
    # The part of the subtree's duals that it holds.
    Py_ssize_t first_dual, dual_count
    Py_ssize_t idle
    double scale


cdef class ForkLp(RecourseLp):
    cdef list owners
    cdef Columns own_rows
    cdef uintptr_t[::1] children
    cdef const int64_t[::1] links
    cdef int64_t[::1] link_starts, dual_starts
    cdef Cut *cuts
    cdef Py_ssize_t own_height, group_count, groups_without_cuts, first_child

    def __init__(
        self, matrices, scales, sides, costs, bounds, variables, fixed, duals, children, links
    ):
        """The matrices end in an empty column for each group.

        :param links: For one child after another, the column of each variable that it fixes.
        """
        weight = sum([each.weight for each in children])
        RecourseLp.__init__(
            self, matrices, scales, sides, costs, bounds, variables, fixed, duals, weight
        )
        self.owners, self.own_rows, self.links = list(children), matrices[1], links
        self.own_height, self.group_count = self.height, self.width - self.own_width
        self.groups_without_cuts = self.group_count
        self.children = np.zeros(len(children), np.uintp)
        self.link_starts, self.dual_starts = np.zeros((2, len(children) + 1), np.int64)
        cdef RecourseLp child
        cdef Py_ssize_t at
        for at, child in enumerate(self.owners):
            self.children[at], self.dual_starts[at] = <uintptr_t><void *>child, self.dual_count
            self.link_starts[at + 1] = self.link_starts[at] + child.fixed.shape[0]
            self.dual_count += child.dual_count
            child.write_to(np.empty(child.plane_size), np.empty(child.plane_size))
        self.dual_starts[len(children)] = self.dual_count
        if not 0 < self.group_count <= len(children) or len(links) != max(self.link_starts):
            raise ValueError("needs a child for each group, and a link for each fixed variable")
        if len(links) and not 0 <= links.min() <= links.max() < self.own_width:
            raise ValueError("can link only its own columns")
        for at in range(self.own_width, self.width):
            self.set_bounds(at, 0, 0)

    def __dealloc__(self):
        cdef Py_ssize_t at
        if self.cuts != NULL:
            for at in range(self.height - self.own_height):
                free(self.cuts[at].numbers)
            free(self.cuts)

    cdef void visit(self, double *x, Effort effort) noexcept nogil:
        cdef Py_ssize_t _try, passes = 0, pivots
        cdef double allowed = min(effort.slack * self.weight, DBL_MAX), reach = NEAR
        cdef bint is_drawn_back
        if not self.fix(x) and isfinite(self.value) and self.cost - self.value <= allowed:
            return
        self.cost = INFINITY
        cdef Ending ending = self.solved(effort)
        for _try in range(MOST_TRIES):
            if ending != OPTIMAL or effort.is_over:
                break
            # While its cuts leave the LP unbounded, it has no plane to give.
            if passes >= MOST_PASSES + MORE_PASSES * (self.bound == -INFINITY):
                break
            if passes and not self.groups_without_cuts:
                if self.cost - self.cost_unit * self.bound <= allowed:
                    break
            self.cost = self.write_point(x)
            is_drawn_back = self.bound == -INFINITY and self.draw_back(x, reach)
            self.drop_idle_cuts()
            passes += self.visit_children(x, effort)
            pivots = self.pivots
            if not self.rebuild(effort):
                return
            ending = self.solved(effort)
            if is_drawn_back and (passes or self.pivots == pivots):
                reach *= FURTHER
            elif self.pivots == pivots and not passes:
                break
        if ending == OPTIMAL and self.groups_without_cuts:
            self.bound = -INFINITY
        self.conclude(ending)

    cdef bint draw_back(self, double *x, double reach) noexcept nogil:
        """An unbounded LP ends at stand-ins for its bounds, too far out for the children's LPs."""
        cdef Py_ssize_t at
        cdef double farthest = 0, held
        for at in range(self.own_width):
            farthest = max(farthest, fabs(self.x[at] - self.within_bounds(at, 0)))
        for at in range(self.own_width if farthest > reach else 0):
            held = self.within_bounds(at, 0)
            if fabs(self.x[at] - held) > reach and not isfinite(self.upper[at] - self.lower[at]):
                held += (self.x[at] - held) * reach / farthest
                x[self.variables[at]], self.cost = held * self.units[at], INFINITY
        return self.cost == INFINITY

    cdef double within_bounds(self, Py_ssize_t column, double value) noexcept nogil:
        return min(max(value, self.lower[column]), self.upper[column])

    cdef bint visit_children(self, double *x, Effort effort) noexcept nogil:
        """Adds their costs and their cuts. False if one has no point, which then goes first."""
        cdef Py_ssize_t count = self.children.shape[0], step, at, group
        cdef void *child
        for step in range(count):
            at = (self.first_child + step) % count
            child = <void *>self.children[at]
            (<RecourseLp>child).visit(x, effort)
            self.cost += (<RecourseLp>child).cost
            if effort.is_over or (<RecourseLp>child).is_empty:
                self.first_child, self.cost = at, INFINITY
                if not effort.is_over:
                    self.add_cut(-1, at, at + 1, effort)
                return False
        for group in range(self.group_count):
            at = group * count // self.group_count
            self.add_cut(group, at, (group + 1) * count // self.group_count, effort)
        return True

    cdef void add_cut(
        self, Py_ssize_t group, Py_ssize_t first, Py_ssize_t end, Effort effort
    ) noexcept nogil:
        """The sum of these children's planes, if it is violated. It is lost if memory runs out."""
        cdef Py_ssize_t at, entry, count, column, row = self.height, width = self.own_width
        cdef Py_ssize_t dual_count = self.dual_starts[end] - self.dual_starts[first]
        cdef double *numbers = <double *>calloc(1 + width + dual_count, 8)
        cdef double *sizes = &self.alphas[0]
        cdef double *source
        cdef void *child
        cdef double value, term, terms, largest = 0
        cdef int power
        if numbers == NULL:
            return
        memset(sizes, 0, 8 * width)
        for at in range(first, end):
            child = <void *>self.children[at]
            count = self.link_starts[at + 1] - self.link_starts[at]
            source = &(<RecourseLp>child).ray[0] if group < 0 else &(<RecourseLp>child).plane[0]
            numbers[0] += source[0]
            if not isfinite(source[0]):
                break
            for entry in range(count):
                column = self.links[self.link_starts[at] + entry]
                numbers[1 + column] += source[1 + entry]
                sizes[column] += fabs(source[1 + entry])
            column = 1 + width + self.dual_starts[at] - self.dual_starts[first]
            for entry in range(self.dual_starts[at + 1] - self.dual_starts[at]):
                numbers[column + entry] = source[1 + count + entry]
        value, terms = numbers[0], fabs(numbers[0])
        for at in range(width):
            numbers[1 + at] *= fabs(numbers[1 + at]) > NOISE * sizes[at]
            term = numbers[1 + at] * self.within_bounds(at, self.x[at]) * self.units[at]
            value, terms = value + term, terms + fabs(term)
            largest = max(largest, fabs(numbers[1 + at] * self.units[at]))
        cdef bint is_first = group >= 0 and self.costs[width + group] == 0
        cdef bint is_new = group < 0 or is_first
        if not is_new:
            is_new = value - VIOLATED * terms > self.cost_unit * self.x[width + group]
        if not (isfinite(value) and is_new and self.make_room(row + 1, 0, effort)):
            free(numbers)
            return
        frexp(max(largest, self.cost_unit) if group >= 0 else largest or terms, &power)
        self.cuts[row - self.own_height] = Cut(
            numbers, group, self.dual_starts[first], dual_count, 0, ldexp(2, -power)
        )
        self.height, self.size, at = row + 1, self.size + 1, self.size
        self.lower[at], self.upper[at] = -INFINITY, -numbers[0] * ldexp(2, -power)
        self.places[at], self.weights[at], self.x[at], self.shifted[at] = row, 1, 0, 0
        if is_first:
            self.places[at], self.places[width + group] = -1, row
            self.costs[width + group] = self.shifted[width + group] = 1
            self.lower[width + group], self.upper[width + group] = -INFINITY, INFINITY
            self.groups_without_cuts -= 1

    cdef void drop_idle_cuts(self) noexcept nogil:
        """The basis is of no use until `rebuild`."""
        cdef Py_ssize_t at, kept = 0, first = self.width + self.own_height, old, new
        for at in range(self.height - self.own_height):
            old, new = first + at, first + kept
            self.cuts[at].idle = self.cuts[at].idle + 1 if self.places[old] >= 0 else 0
            if self.cuts[at].idle > IDLE_SOLVES:
                free(self.cuts[at].numbers)
                continue
            self.cuts[kept], kept = self.cuts[at], kept + 1
            self.places[new], self.weights[new] = self.places[old], self.weights[old]
            self.upper[new], self.x[new] = self.upper[old], self.x[old]
            self.shifted[new] = self.shifted[old]
        self.height, self.size = self.own_height + kept, first + kept

    cdef bint rebuild(self, Effort effort) noexcept nogil:
        """Writes the own rows and the cuts into the matrix, by rows and then by columns."""
        cdef Py_ssize_t row, at, end, column, width = self.own_width
        cdef Py_ssize_t own = self.own_rows.starts[self.own_height]
        cdef Cut *cut
        cdef double reach
        if self.cuts == NULL or effort.error is not None:
            return effort.error is None
        end = own
        for row in range(self.height - self.own_height):
            for at in range(width + 1):
                end += at == 0 or self.cuts[row].numbers[at] != 0
        if not self.make_room(self.height, end, effort):
            return False
        cdef int64_t *row_starts = <int64_t *>&self.row_starts[0]
        cdef int32_t *columns = <int32_t *>&self.columns[0]
        cdef double *values = <double *>&self.row_values[0]
        for row in range(self.own_height + 1):
            row_starts[row] = self.own_rows.starts[row]
        for at in range(own):
            columns[at], values[at] = self.own_rows.rows[at], self.own_rows.values[at]
        end = own
        for row in range(self.own_height, self.height):
            cut = &self.cuts[row - self.own_height]
            reach = fabs(cut.numbers[0])
            for at in range(width):
                if cut.numbers[1 + at] != 0:
                    columns[end] = at
                    values[end] = -cut.numbers[1 + at] * self.units[at] * cut.scale
                    reach += fabs(values[end]) / cut.scale * max(
                        self.near_upper[at], -self.near_lower[at]
                    )
                    end += 1
            if cut.group >= 0:
                column = width + cut.group
                columns[end], values[end], end = column, self.cost_unit * cut.scale, end + 1
                reach = max(self.near_upper[column], 1 + 2 * reach / self.cost_unit)
                self.near_lower[column], self.near_upper[column] = -reach, reach
            row_starts[row + 1] = end
        self.transpose()
        self.factorise()
        self.price()
        return True

    cdef void transpose(self) noexcept nogil:
        cdef Py_ssize_t row, at, place
        cdef int64_t *starts = <int64_t *>&self.starts[0]
        cdef int32_t *rows = <int32_t *>&self.rows[0]
        cdef double *values = <double *>&self.values[0]
        memset(starts, 0, 8 * (self.width + 1))
        for at in range(self.row_starts[self.height]):
            starts[self.columns[at]] += 1
        for at in range(self.width):
            starts[at + 1] += starts[at]
        for row in range(self.height - 1, -1, -1):
            for at in range(self.row_starts[row], self.row_starts[row + 1]):
                place = starts[self.columns[at]] = starts[self.columns[at]] - 1
                rows[place], values[place] = row, self.row_values[at]

    cdef bint make_room(self, Py_ssize_t height, Py_ssize_t entries, Effort effort) noexcept nogil:
        if self.cuts != NULL and height <= self.heads.shape[0] and entries <= self.rows.shape[0]:
            return True
        with gil:
            try:
                self.grow(height, entries)
            except MemoryError as error:
                effort.is_over, effort.error = True, error
            return effort.error is None

    cdef int grow(self, Py_ssize_t height, Py_ssize_t entries) except -1:
        """Moves into larger arrays, among them a matrix that is its own to write."""
        cdef Py_ssize_t size = self.size, rows = self.height
        cdef Py_ssize_t own = self.own_rows.starts[self.own_height]
        cdef Py_ssize_t room = 2 * (height - self.own_height) + 4 * self.group_count + 8
        guess = room * (1 + len(self.links) // len(self.owners) // 4)
        entries = own + max(2 * (max(entries, self.rows.shape[0]) - own), guess)
        height = self.own_height + room
        cdef Cut *cuts = <Cut *>realloc(self.cuts, room * sizeof(Cut))
        if cuts == NULL:
            raise MemoryError
        self.cuts, before = cuts, self.state()
        free_rows = np.full(height, INFINITY)
        blanks = _blank(height, self.width, entries), _blank(self.width, height, entries)
        try:
            DualSimplex.__init__(self, *blanks, -free_rows, free_rows, True)
        finally:
            self.height, self.size, self.count = rows, size, 0
        for new, old in zip(self.state(), before):
            np.asarray(new)[:size] = np.asarray(old)[:size]
        return 0

    cdef tuple state(self):
        return (
            self.places, self.weights, self.x, self.costs, self.shifted,
            self.lower, self.upper, self.near_lower, self.near_upper,
        )

    cdef void write_duals(self, double *duals, double unit) noexcept nogil:
        cdef Py_ssize_t row, at
        cdef Cut *cut
        cdef double weight
        memset(duals, 0, 8 * self.dual_count)
        RecourseLp.write_duals(self, duals, unit)
        for row in range(self.own_height, self.height):
            cut = &self.cuts[row - self.own_height]
            weight = unit * self.rho[row] * cut.scale
            for at in range(cut.dual_count if weight else 0):
                duals[cut.first_dual + at] += weight * cut.numbers[1 + self.own_width + at]


cdef Columns _blank(Py_ssize_t row_count, Py_ssize_t count, Py_ssize_t entries):
    """Room for so many entries, with none so far."""
    cdef Columns blank = Columns.__new__(Columns)
    blank.row_count, blank.count, blank.has_values = row_count, count, True
    blank.starts = np.zeros(count + 1, np.int64)
    blank.rows, blank.values = np.empty(entries, np.int32), np.empty(entries)
    return blank
