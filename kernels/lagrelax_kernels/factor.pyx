"""A supernodal factor of A·diag(weights)·Aᵀ + damping.

A long column would fill that product. It gets a node of its own after the rows, with −1/weight on
the diagonal. The matrix is then quasi-definite, so it has a factor L D Lᵀ in any order.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from lagrelax_kernels.columns cimport Columns
from lagrelax_kernels.supernodes cimport Supernodes, Update


cdef extern from "panels.h" nogil:
    ctypedef struct Panel:
        double *values
        const int32_t *rows
        Py_ssize_t width, height
    ctypedef struct Panels:
        double *values
        const int32_t *firsts
        const int32_t *rows
        const int64_t *row_starts
        const int64_t *value_starts
    Panel panel_of(const Panels *panels, Py_ssize_t at)
    void subtract_update(Panel, const double *pivots, int count, Panel, const int32_t *places)
    int factorise_square(Panel panel, double *pivots, double *inverses)
    void finish_rows(Panel panel, const double *inverses, int first, int end)
    void solve_forward(const Panels *, Py_ssize_t, Py_ssize_t, double *x, double *spill, int32_t)
    void solve_backward(const Panels *, Py_ssize_t, Py_ssize_t, const double *inverses, double *x)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)

# A pivot below this share of its diagonal entry is what rounding left of a zero.
cdef double NOISE = 4e-15
cdef double LEAST_WEIGHT = 1e-30
# With fewer entries times updates, a panel is done before a second thread would help.
cdef double SHARED_WORK = 2e4
# Few updates differ much in size, so threads take them in turn. Many are split into runs.
cdef int64_t MANY_UPDATES = 2000
# A row with a term for each so many of its panel's rows is summed in a vector, which is contiguous.
cdef Py_ssize_t CROWDED = 32

cdef struct Term:
    int32_t first, end  # a column's entries from this row on
    int32_t column


def square_graph(Columns matrix not None, Columns across not None, nodes, int64_t most_links):
    """The starts and links of the matrix's graph, or None if it has more than `most_links`.

    `across` is the transpose. `nodes` has the node of each long column, and −1 for the others.
    """
    cdef const int32_t[::1] node = nodes
    cdef Py_ssize_t height = matrix.row_count, row, column, count = 0
    cdef int64_t at, entry
    long = np.flatnonzero(nodes >= 0)
    starts = np.zeros(height + len(long) + 1, np.int64)
    # Memory that is never written costs nothing.
    links = np.empty(most_links + len(starts), np.int32)
    cdef int64_t[::1] first = starts
    cdef int32_t[::1] link = links, seen_by = np.full(height, -1, np.int32)
    with nogil:
        for row in range(height):
            seen_by[row] = row
            for at in range(across.starts[row], across.starts[row + 1]):
                column = across.rows[at]
                if node[column] >= 0:
                    link[count], count = node[column], count + 1
                    continue
                for entry in range(matrix.starts[column], matrix.starts[column + 1]):
                    link[count] = matrix.rows[entry]
                    count += seen_by[matrix.rows[entry]] != row
                    seen_by[matrix.rows[entry]] = row
            first[row + 1] = count
            if count > most_links:
                break
    for column in long.tolist():
        if count > most_links:
            break
        for entry in range(matrix.starts[column], matrix.starts[column + 1]):
            link[count], count = matrix.rows[entry], count + 1
        first[node[column] + 1] = count
    return (starts, links[:count]) if count <= most_links else None


cdef class Factor:
    """`pattern` belongs to the `square_graph` of the same arguments."""

    cdef Supernodes pattern
    cdef Panels panels
    cdef Py_ssize_t height, width
    cdef const int32_t[::1] order
    cdef int32_t[::1] entry_rows, long_rows
    cdef int32_t[::1] columns  # the long ones, and then the others as the factor meets them
    cdef int64_t[::1] term_starts, long_starts
    cdef int32_t[:, ::1] terms, places
    cdef double[::1] values, pivots, inverses, entry_values, long_values, x, weights
    cdef double[:, ::1] sums, spare
    cdef double damping, jitter
    cdef bint is_cancelled

    def __init__(self, Columns matrix not None, Columns across not None, nodes, Supernodes pattern):
        cdef Py_ssize_t size = pattern.size, threads = pattern.threads
        long = np.flatnonzero(nodes >= 0)
        if not (across.has_values and size == matrix.row_count + len(long) > 0):
            raise ValueError("needs spelled-out entries, and a pattern with a node for each row")
        self.pattern, self.order = pattern, pattern.order
        self.height, self.width = matrix.row_count, matrix.count
        self.values, self.weights = np.empty(pattern.entries), np.empty(self.width + 1)
        self.columns = np.append(long, np.zeros(self.width - len(long))).astype(np.int32)
        self.pivots, self.inverses, self.x = np.zeros((3, size))
        self.sums, self.places = np.zeros((threads, size)), np.zeros((threads, size), np.int32)
        self.spare = np.empty((threads, np.diff(pattern.value_starts).max() if threads > 1 else 1))
        self.panels = Panels(
            &self.values[0], &pattern.firsts[0], &pattern.rows[0],
            &pattern.row_starts[0], &pattern.value_starts[0],
        )
        self._list_terms(matrix, across, nodes)
        self._list_long_entries(across, nodes)

    def _list_terms(self, Columns matrix, Columns across, const int32_t[::1] nodes):
        """Copies the short columns, with their rows in the factor's order and as it meets them."""
        cdef int32_t[::1] nexts = np.full(self.width, -1, np.int32)
        cdef int32_t[::1] ends = np.array(nexts), numbers = np.array(nexts)
        cdef int32_t met = self.pattern.size - self.height
        cdef Py_ssize_t node, row, column, used = 0, count = 0, entries = len(across.rows) + 1
        cdef int64_t at
        self.entry_rows, self.entry_values = np.empty(entries, np.int32), np.empty(entries)
        self.terms = np.empty((entries, 3), np.int32)
        self.term_starts = np.zeros(self.pattern.size + 1, np.int64)
        for node in range(self.pattern.size):
            row = self.order[node]
            if row < self.height:
                for at in range(across.starts[row], across.starts[row + 1]):
                    column = across.rows[at]
                    if nodes[column] >= 0:
                        continue
                    if nexts[column] < 0:
                        nexts[column] = used
                        used += matrix.starts[column + 1] - matrix.starts[column]
                        ends[column], numbers[column], self.columns[met] = used, met, column
                        met += 1
                    self.entry_rows[nexts[column]] = node
                    self.entry_values[nexts[column]] = across.values[at]
                    (<Term *> &self.terms[count, 0])[0] = Term(
                        nexts[column], ends[column], numbers[column]
                    )
                    nexts[column] += 1
                    count += 1
            self.term_starts[node + 1] = count

    def _list_long_entries(self, Columns across, nodes):
        """Each belongs to whichever of its two nodes comes first."""
        places = np.empty(self.pattern.size, np.int32)
        places[self.pattern.order] = np.arange(self.pattern.size)
        own = nodes[across.rows]
        entries = np.flatnonzero(own >= 0)
        ends = places[own[entries]], places[np.searchsorted(across.starts, entries, "right") - 1]
        earlier = np.minimum(*ends)
        moves = np.argsort(earlier, kind="stable")
        self.long_rows = np.maximum(*ends)[moves]
        self.long_values = np.asarray(across.values)[entries[moves]]
        self.long_starts = np.append(0, np.cumsum(np.bincount(earlier, minlength=len(places))))

    def factorise(self, const double[::1] weights, double damping, double jitter):
        """Returns how many pivots were zero. `solve` gives 0 in their rows.

        Each diagonal entry grows by `damping`, and by the share `jitter`.
        """
        cdef Py_ssize_t threads = self.pattern.threads, thread, at, dropped = 0
        if not len(weights) == self.width > 0:
            raise ValueError("needs a weight for each column")
        self.damping, self.jitter = damping, jitter
        with nogil:
            for at in prange(self.width, num_threads=threads, schedule="static"):
                self.weights[at] = weights[self.columns[at]]
            for thread in prange(threads, num_threads=threads, schedule="static"):
                dropped += self._factorise_part(thread, thread)
            dropped += self._factorise_part(threads, 0)
        return dropped

    def cancel(self):
        """Ends the work of another thread soon. The factor is useless from then on."""
        self.is_cancelled = True

    cdef Py_ssize_t _factorise_part(self, Py_ssize_t part, Py_ssize_t thread) noexcept nogil:
        cdef Py_ssize_t at, row, dropped = 0, threads = self.pattern.threads
        cdef int64_t first, end
        cdef int32_t *places = &self.places[thread, 0]
        cdef unsigned mode = flush_subnormals()
        cdef Panel panel
        cdef bint is_shared
        for at in range(self.pattern.parts[part], self.pattern.parts[part + 1]):
            if self.is_cancelled:
                break
            panel = panel_of(&self.panels, at)
            first, end = self.pattern.update_starts[at], self.pattern.update_starts[at + 1]
            is_shared = part == threads and (
                <double> panel.width * panel.height * (end - first) > SHARED_WORK
            )
            for row in range(panel.height):
                places[panel.rows[row]] = row
            self._assemble(panel, places, &self.sums[thread, 0])
            if is_shared:
                self._update_together(panel, first, end)
            else:
                self._update(panel, first, end, 1, places)
            row = panel.rows[0]
            dropped += factorise_square(panel, &self.pivots[row], &self.inverses[row])
            if is_shared:
                self._finish_together(panel)
            else:
                finish_rows(panel, &self.inverses[row], panel.width, panel.height)
        restore_subnormals(mode)
        return dropped

    cdef void _assemble(self, Panel panel, const int32_t *places, double *sums) noexcept nogil:
        """The matrix's own entries, and the least that each pivot may be."""
        cdef const int32_t *rows = &self.entry_rows[0]
        cdef const double *values = &self.entry_values[0]
        cdef const double *weights = &self.weights[0]
        cdef const Term *terms = <Term *> &self.terms[0, 0]
        cdef Py_ssize_t column, node, entry, row, width = panel.width
        cdef int64_t at, first, end
        cdef double weight
        cdef double *own
        memset(panel.values, 0, sizeof(double) * width * panel.height)
        for column in range(width):
            node, own = panel.rows[column], panel.values + column
            first, end = self.term_starts[node], self.term_starts[node + 1]
            if CROWDED * (end - first) > panel.height > CROWDED:
                for at in range(first, end):
                    weight = weights[terms[at].column] * values[terms[at].first]
                    for entry in range(terms[at].first, terms[at].end):
                        sums[rows[entry]] += weight * values[entry]
                for row in range(panel.height):
                    own[row * width], sums[panel.rows[row]] = sums[panel.rows[row]], 0
            else:
                for at in range(first, end):
                    weight = weights[terms[at].column] * values[terms[at].first]
                    for entry in range(terms[at].first, terms[at].end):
                        own[places[rows[entry]] * width] += weight * values[entry]
            for at in range(self.long_starts[node], self.long_starts[node + 1]):
                own[places[self.long_rows[at]] * width] = self.long_values[at]
            own += column * width
            if self.order[node] < self.height:
                own[0] += self.jitter * own[0] + self.damping
            else:
                own[0] = -1 / max(weights[self.order[node] - self.height], LEAST_WEIGHT)
            self.pivots[node] = NOISE * own[0]

    cdef void _update(
        self, Panel target, int64_t at, int64_t end, int64_t stride, const int32_t *places
    ) noexcept nogil:
        cdef Update update
        cdef Panel source
        cdef const double *pivots
        while at < end:
            update = (<Update *> &self.pattern.updates[at, 0])[0]
            source = panel_of(&self.panels, update.source)
            pivots = &self.pivots[source.rows[0]]
            source.values += update.first * source.width
            source.rows += update.first
            source.height -= update.first
            subtract_update(source, pivots, update.count, target, places)
            at += stride

    cdef void _update_together(self, Panel panel, int64_t first, int64_t end) noexcept nogil:
        """Each further thread sums its share of the updates in a panel of its own."""
        cdef Py_ssize_t threads = self.pattern.threads, thread, at
        cdef Py_ssize_t size = panel.width * panel.height
        for thread in prange(threads, num_threads=threads, schedule="static"):
            self._update_share(panel, first, end, thread)
        for at in prange(size, num_threads=threads, schedule="static"):
            for thread in range(1, threads):
                panel.values[at] += self.spare[thread, at]

    cdef void _update_share(
        self, Panel panel, int64_t first, int64_t end, Py_ssize_t thread
    ) noexcept nogil:
        cdef int64_t count = end - first, threads = self.pattern.threads
        cdef unsigned mode = flush_subnormals()
        if thread:
            panel.values = &self.spare[thread, 0]
            memset(panel.values, 0, sizeof(double) * panel.width * panel.height)
        if count > MANY_UPDATES * threads:
            first, end = first + count * thread // threads, first + count * (thread + 1) // threads
            self._update(panel, first, end, 1, &self.places[0, 0])
        else:
            self._update(panel, first + thread, end, threads, &self.places[0, 0])
        restore_subnormals(mode)

    cdef void _finish_together(self, Panel panel) noexcept nogil:
        cdef Py_ssize_t threads = self.pattern.threads, thread, below = panel.height - panel.width
        for thread in prange(threads, num_threads=threads, schedule="static"):
            finish_rows(
                panel,
                &self.inverses[panel.rows[0]],
                panel.width + below * thread // threads,
                panel.width + below * (thread + 1) // threads,
            )

    def solve(self, const double[::1] right, const double[::1] long_right=None):
        """The answer in the rows, and then in the nodes of the long columns."""
        cdef Py_ssize_t size = self.pattern.size, threads = self.pattern.threads, at, thread
        if len(right) != self.height or not (
            long_right is None or len(long_right) == size - self.height
        ):
            raise ValueError("needs an entry for each row, and none or one for each long column")
        result = np.empty(size)
        cdef double[::1] answer = result
        cdef const int32_t *parts = &self.pattern.parts[0]
        cdef int32_t top = self.pattern.firsts[parts[threads]]
        cdef double *x = &self.x[0]
        cdef bint has_long = long_right is not None
        with nogil:
            for at in prange(size, num_threads=threads, schedule="static"):
                if self.order[at] < self.height:
                    x[at] = right[self.order[at]]
                else:
                    x[at] = long_right[self.order[at] - self.height] if has_long else 0
            for thread in prange(threads, num_threads=threads, schedule="static"):
                solve_forward(
                    &self.panels, parts[thread], parts[thread + 1], x, &self.sums[thread, 0], top
                )
            for thread in range(threads):
                for at in range(top, size):
                    x[at] += self.sums[thread, at]
                    self.sums[thread, at] = 0
            solve_forward(&self.panels, parts[threads], parts[threads + 1], x, x, top)
            solve_backward(&self.panels, parts[threads], parts[threads + 1], &self.inverses[0], x)
            for thread in prange(threads, num_threads=threads, schedule="static"):
                solve_backward(&self.panels, parts[thread], parts[thread + 1], &self.inverses[0], x)
            for at in prange(size, num_threads=threads, schedule="static"):
                answer[self.order[at]] = x[at]
        return result
