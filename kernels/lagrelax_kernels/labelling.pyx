"""Shortest paths with resources, by labelling from one end, to be joined with the other's.

A label remembers only those visited nodes that are in the neighbourhood of each later one
(Baldacci, Mingozzi and Roberti). The caller widens the neighbourhoods until no cycle is left.
A path never returns to a strongly connected part that it has left, so a memory has bits only for
the nodes of one part.

From the sink, a label holds the most that may have been used so far, negated. That obeys the same
rules on the reversed graph, so one class serves both ends (Righini and Salani).

Sums are rounded down, so a label's cost and amounts are never above those of the data as written.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport calloc, free, qsort, realloc
from libc.string cimport memcpy, memmove

cdef Py_ssize_t LABELS_BETWEEN_LOOKS = 2048
# Ranges of the critical resource, for each of which a front knows its cheapest label.
cdef Py_ssize_t BUCKETS = 64
# Covers the rounding of a sum of penalties.
cdef double PENALTY_DOUBT = 1e-12

# The place of a lone bit, by the top bits of its product with this de Bruijn sequence.
cdef uint64_t DE_BRUIJN = 0x03F79D71B4CB0A89
cdef int[64] PLACES
for _place in range(64):
    PLACES[(DE_BRUIJN << <int>_place) >> 58] = _place


cdef struct Join:
    double value
    int32_t parent, arc, partner


cdef bint make_room(Pile *pile, Py_ssize_t size) noexcept nogil:
    cdef char *larger
    if pile.count < pile.room:
        return True
    larger = <char *>realloc(pile.data, (2 * pile.room + 16) * size)
    if larger:
        pile.data, pile.room = larger, 2 * pile.room + 16
    return larger != NULL


cdef inline double sum_below(double first, double second, double rounding) noexcept nogil:
    """The sum, less the share `rounding` of its terms. Adding 0 rounds nothing."""
    return first + second - rounding * (fabs(first) + fabs(second)) if second else first


cdef inline double penalty_of(Labelling own, Py_ssize_t word, uint64_t bits) noexcept nogil:
    cdef double total = 0
    while bits:
        total += own.penalties[64 * word + PLACES[((bits & (~bits + 1)) * DE_BRUIJN) >> 58]]
        bits &= bits - 1
    return total


cdef int by_value(const void *first, const void *second) noexcept nogil:
    cdef Join *one = <Join *>first
    cdef Join *other = <Join *>second
    if one.value != other.value:
        return -1 if one.value < other.value else 1
    return one.parent - other.parent if one.parent != other.parent else one.arc - other.arc


cdef inline double progress_of(Labelling own, Label *label) noexcept nogil:
    return amounts_of(label)[own.critical] if own.critical >= 0 else 0.0


cdef inline Py_ssize_t bucket_of(Labelling own, double progress) noexcept nogil:
    return <Py_ssize_t>max(
        0.0, min((progress - own.least_progress) * own.buckets_per_unit, BUCKETS - 1.0)
    )


cdef inline bint extend(
    Labelling own, Py_ssize_t parent, Py_ssize_t arc, Label *new
) noexcept nogil:
    cdef Label *old = label_in(own, &own.labels, parent)
    cdef Py_ssize_t at, head = own.heads[arc], word = own.slots[head] >> 6
    cdef uint64_t odd, counted, bit = <uint64_t>1 << (own.slots[head] & 63)
    cdef uint64_t kept = ~<uint64_t>0 if own.parts[head] == own.parts[old.node] else 0
    cdef uint64_t *before = memory_of(own, old)
    cdef uint64_t *after = memory_of(own, new)
    cdef double amount, penalty = 0
    if before[word] & kept & bit:
        return False
    new.key = own.order[head]
    for at in range(own.resources):
        amount = sum_below(amounts_of(old)[at], own.uses[arc, at], own.roundings[at])
        amount = max(amount, own.lows[head, at])
        if amount > own.highs[head, at]:
            return False
        amounts_of(new)[at], new.key = amount, new.key + own.pace[at] * amount
    for at in range(own.words):
        after[at] = before[at] & kept & own.neighbourhoods[head, at]
    after[word] |= bit & own.neighbourhoods[head, word]
    for at in range(own.pair_words):
        odd, counted = before[own.words + at], own.counted[arc, at] & own.charged[at]
        # An arc outside a cut's memory forgets what came before it, but not its own count.
        if own.is_backward:
            after[own.words + at] = (odd ^ counted) & own.remembered[arc, at]
        else:
            odd &= own.remembered[arc, at]
            after[own.words + at] = odd ^ counted
        penalty += penalty_of(own, at, odd & counted)
    new.cost = sum_below(old.cost, own.costs[arc], own.cost_rounding)
    new.cost = sum_below(new.cost, penalty * (1 - PENALTY_DOUBT), own.cost_rounding)
    new.node, new.arc, new.parent, new.length = head, arc, parent, old.length + 1
    return True


cdef inline bint dominates(Labelling own, Label *first, Label *second) noexcept nogil:
    """`first` costs no more, and must go on doing so whatever pairs it completes."""
    cdef Py_ssize_t at
    cdef double room = (second.cost - first.cost) * (1 - PENALTY_DOUBT)
    if not uses_no_more(own, first, second):
        return False
    for at in range(0 if own.most_at_node else own.pair_words):
        room -= penalty_of(
            own, at, memory_of(own, first)[own.words + at] & ~memory_of(own, second)[own.words + at]
        )
        if room < 0:
            return False
    return True


cdef inline double key_of(Labelling own, Py_ssize_t number) noexcept nogil:
    return label_in(own, &own.labels, number).key


cdef class Labelling:
    """Paths lead from node 0 to the last one. A resource below a node's window is raised to it.

    A cut counts some arcs of a path, and charges a penalty for each pair of them.
    """

    def __init__(self, graph, is_backward):
        """`graph` is a `lagrelax_plugins.paths.search.Graph`, which says what each array means."""
        tails, heads, lows, highs = graph.tails, graph.heads, graph.lows, graph.highs
        self.nodes, self.resources = lows.shape
        ends, count = np.append(tails, heads), len(heads)
        if not (self.nodes > 1 and len(tails) == count and self.fronts == NULL):
            raise ValueError("needs two nodes, and a tail and a head for each arc")
        if not ((0 <= ends) & (ends < self.nodes)).all():
            raise ValueError("needs nodes as the ends of the arcs")
        if (graph.uses.shape, highs.shape) != ((count, self.resources), lows.shape):
            raise ValueError("needs each resource for each arc and node")
        if not len(graph.pace) == len(graph.roundings) == self.resources > graph.critical:
            raise ValueError("needs a pace and a rounding for each resource")
        if not len(graph.parts) == len(graph.slots) == self.nodes or graph.slots.min() < 0:
            raise ValueError("needs a part and a slot for each node")
        if not graph.counted.shape == graph.remembered.shape == (count, graph.counted.shape[1]):
            raise ValueError("needs the cuts of each arc")
        order, pace, self.first = graph.parts / (graph.parts.max() + 1.0), graph.pace, 0
        if is_backward:
            # A finite stand-in for "no limit" keeps NaN out of the sums.
            pace = np.where((highs < 1e300).all(axis=0), pace, 0.0)
            tails, heads, lows, highs = heads, tails, -np.minimum(highs, 1e300), -lows
            order, self.first = -order, self.nodes - 1
        self.is_backward, self.last = is_backward, self.nodes - 1 - self.first
        self.arcs = np.argsort(tails, kind="stable")
        self.starts = np.searchsorted(np.sort(tails), np.arange(self.nodes + 1))
        self.live, self.live_starts = np.array(self.arcs), np.array(self.starts)
        self.heads, self.uses, self.lows, self.highs = heads, graph.uses, lows, highs
        self.roundings, self.pace, self.order = graph.roundings, pace, order
        self.parts, self.slots, self.critical = graph.parts, graph.slots, graph.critical
        self.counted, self.remembered = graph.counted, graph.remembered
        self.words, self.pair_words = graph.slots.max() // 64 + 1, graph.counted.shape[1]
        self.size = sizeof(Label) + 8 * (self.resources + self.words + self.pair_words)
        self.entries = np.zeros((self.nodes, BUCKETS if self.critical >= 0 else 1), np.int32)
        if self.critical >= 0:
            begin, end = lows[self.first, self.critical], highs[self.last, self.critical]
            span = (-graph.lows[0, self.critical] if is_backward else end) - begin
            self.least_progress, self.buckets_per_unit = begin, BUCKETS / span if span > 0 else 0
        self.fronts = <Pile *>calloc(self.nodes, sizeof(Pile))
        if not self.fronts:
            raise MemoryError

    def __dealloc__(self):
        for node in range(self.nodes if self.fronts else 0):
            free(self.fronts[node].data)
        free(self.fronts)
        free(self.labels.data)
        free(self.heap.data)
        free(self.joins.data)

    def price(self, costs, penalties, neighbourhoods, *, rounding, longest, most_at_node):
        """Sets what the searches that follow work with. An arc that costs inf is left out.

        A walk of more than `longest` arcs ends a search. With `most_at_node` above 0, a node keeps
        no more labels than that, and their memories do not count in comparing them.
        """
        cdef Py_ssize_t node, at, count = 0
        if len(costs) != len(self.heads) or neighbourhoods.shape != (self.nodes, self.words):
            raise ValueError("needs a cost for each arc, and a set of nodes for each node")
        if len(penalties) != 64 * self.pair_words or not (penalties >= 0).all():
            raise ValueError("needs a penalty of 0 or more for each cut")
        self.costs, self.penalties, self.neighbourhoods = costs, penalties, neighbourhoods
        self.charged = np.packbits(penalties > 0, bitorder="little").view("<u8").astype(np.uint64)
        self.cost_rounding, self.longest, self.most_at_node = rounding, longest, most_at_node
        for node in range(self.nodes):
            for at in range(self.starts[node], self.starts[node + 1]):
                self.live[count] = self.arcs[at]
                count += self.costs[self.arcs[at]] < INFINITY
            self.live_starts[node + 1] = count

    def search(
        self, halfway, most_labels, stopped, Labelling guide=None, threshold=None, most_paths=0
    ):
        """Whether it came to its end. Labels beyond `halfway` in the critical resource are late.

        Without a `guide`, late labels are dropped. With one, they are joined with its labels, and
        the `most_paths` cheapest paths are kept. With a `threshold`, the late labels that can end
        below it go on, and only those at the end count as paths.
        """
        cdef Py_ssize_t at
        if guide is not None and (guide.nodes, guide.size) != (self.nodes, self.size):
            raise ValueError("needs a guide on the same graph")
        self.halfway, self.guide, self.is_guided = halfway, guide, guide is not None
        self.goes_on = threshold is not None
        self.threshold = threshold if self.goes_on else INFINITY
        self.most_paths, self.most_labels = most_paths, most_labels
        self.through = np.full(len(self.costs) * self.goes_on * self.is_guided, INFINITY)
        self.clear()
        cdef uint64_t[::1] trial = np.zeros(self.size // 8, np.uint64)
        cdef Label *start = <Label *>&trial[0]
        start.arc, start.parent, start.node = -1, -1, self.first
        for at in range(self.resources):
            amounts_of(start)[at] = self.lows[self.first, at]
        self.keep(start)
        while self.heap.count and not self.is_full and self.overrun < 0:
            with nogil:
                self.extend_some(start)
            if self.heap.count and stopped():
                break
        self.guide = None
        self.index_fronts()
        return not (self.heap.count or self.is_full) and self.overrun < 0

    def paths(self, Labelling guide):
        """Those that the last search joined with this guide, cheapest first, with their costs."""
        cdef Join *joins = <Join *>self.joins.data
        self.thin_joins()
        return [
            (
                joins[at].value,
                [
                    *self.arcs_of(joins[at].parent), joins[at].arc,
                    *guide.arcs_of(joins[at].partner)[::-1],
                ][::1 - 2 * self.is_backward],
            )
            for at in range(self.joins.count)
        ]

    @property
    def count(self):
        """Of the labels that the last search has kept."""
        return self.labels.count

    @property
    def least_through(self):
        """For each arc, the least cost of a path that a late label took along it."""
        return np.asarray(self.through)

    @property
    def long_walk(self):
        """The arcs of a walk that has ended the last search by its length, or None."""
        return None if self.overrun < 0 else self.arcs_of(self.overrun)[::1 - 2 * self.is_backward]

    cdef list arcs_of(self, Py_ssize_t number):
        if not 0 <= number < self.labels.count:
            raise ValueError("needs the guide of the last search")
        cdef Label *label = label_in(self, &self.labels, number)
        arcs = []
        while label.arc >= 0:
            arcs.append(label.arc)
            label = label_in(self, &self.labels, label.parent)
        return arcs[::-1]

    cdef void clear(self):
        self.labels.count = self.heap.count = self.joins.count = 0
        self.is_full, self.overrun = False, -1
        for node in range(self.nodes):
            self.fronts[node].count = 0

    cdef void index_fronts(self) noexcept nogil:
        """For each node and bucket, the first label that has not gone beyond the bucket."""
        cdef Py_ssize_t node, at, open_until, bucket
        cdef Pile *front
        for node in range(self.nodes if self.critical >= 0 else 0):
            front, open_until = &self.fronts[node], BUCKETS
            for at in range(front.count):
                bucket = bucket_of(self, progress_of(self, label_in(self, front, at)))
                while open_until > bucket:
                    open_until -= 1
                    self.entries[node, open_until] = at
            for bucket in range(open_until):
                self.entries[node, bucket] = front.count

    cdef void extend_some(self, Label *trial) noexcept nogil:
        cdef Py_ssize_t _count, parent, at, node
        cdef double value
        for _count in range(LABELS_BETWEEN_LOOKS):
            if not self.heap.count or self.is_full:
                return
            parent = self.pop()
            if label_in(self, &self.labels, parent).length < 0:
                continue
            if label_in(self, &self.labels, parent).length > self.longest:
                self.overrun = parent
                return
            node = label_in(self, &self.labels, parent).node
            for at in range(self.live_starts[node], self.live_starts[node + 1]):
                if not extend(self, parent, self.live[at], trial):
                    continue
                if trial.node == self.last or progress_of(self, trial) > self.halfway:
                    if not self.is_guided or (value := self.join(trial)) == INFINITY:
                        continue
                    self.take(trial, value)
                    if trial.node == self.last or not self.goes_on:
                        continue
                if self.survives(trial):
                    self.keep(trial)

    cdef double join(self, Label *new) noexcept nogil:
        """The least cost below the threshold with a label of the guide at this node, or inf."""
        cdef Pile *front = &self.guide.fronts[new.node]
        cdef Py_ssize_t at, word, bucket = 0, own_word = self.slots[new.node] >> 6
        cdef uint64_t shared, own_bit = <uint64_t>1 << (self.slots[new.node] & 63)
        cdef uint64_t *memory = memory_of(self, new)
        cdef double total, penalty, least = self.threshold
        cdef Label *other
        cdef bint fits
        if self.critical >= 0:
            # One bucket more allows for rounding.
            bucket = min(bucket_of(self.guide, -progress_of(self, new)) + 1, BUCKETS - 1)
        for at in range(self.guide.entries[new.node, bucket], front.count):
            other = label_in(self, front, at)
            total = sum_below(new.cost, other.cost, self.cost_rounding)
            if total >= least:
                break
            fits, penalty = True, 0
            for word in range(self.resources):
                fits &= (
                    sum_below(amounts_of(new)[word], amounts_of(other)[word], self.roundings[word])
                    <= 0
                )
            for word in range(self.words if fits else 0):
                shared = memory[word] & memory_of(self, other)[word]
                fits &= (shared & ~own_bit if word == own_word else shared) == 0
            for word in range(self.pair_words if fits else 0):
                shared = memory[self.words + word] & memory_of(self, other)[self.words + word]
                penalty += penalty_of(self, word, shared)
            total = sum_below(total, penalty * (1 - PENALTY_DOUBT), self.cost_rounding)
            if fits and total < least:
                least, self.partner = total, other.parent
        return least if least < self.threshold else INFINITY

    cdef void take(self, Label *new, double value) noexcept nogil:
        if self.goes_on:
            self.through[new.arc] = min(self.through[new.arc], value)
        if not self.most_paths or (self.goes_on and new.node != self.last):
            return
        if make_room(&self.joins, sizeof(Join)):
            (<Join *>self.joins.data)[self.joins.count] = Join(
                value, new.parent, new.arc, self.partner
            )
            self.joins.count += 1
            if self.joins.count >= 2 * self.most_paths:
                self.thin_joins()
        else:
            self.is_full = True

    cdef void thin_joins(self) noexcept nogil:
        if self.joins.count:
            qsort(self.joins.data, self.joins.count, sizeof(Join), by_value)
        if self.joins.count >= self.most_paths > 0:
            self.joins.count = self.most_paths
            if not self.goes_on:
                self.threshold = (<Join *>self.joins.data)[self.most_paths - 1].value

    cdef bint survives(self, Label *new) noexcept nogil:
        """Those that cost just a little less are the likeliest to beat it."""
        cdef Pile *front = &self.fronts[new.node]
        cdef Py_ssize_t at, cheaper = 0, dearer = front.count
        while cheaper < dearer:
            at = (cheaper + dearer) // 2
            if label_in(self, front, at).cost <= new.cost:
                cheaper = at + 1
            else:
                dearer = at
        if cheaper >= self.most_at_node > 0:
            return False
        for at in range(cheaper - 1, -1, -1):
            if dominates(self, label_in(self, front, at), new):
                return False
        return True

    cdef void keep(self, Label *new) noexcept nogil:
        """It drops the labels that it beats. In a front, `parent` is the place of the label."""
        cdef Pile *front = &self.fronts[new.node]
        cdef Py_ssize_t at, place = front.count, count
        cdef Label *old
        if not (make_room(front, self.size) and self.store(new)):
            self.is_full = True
            return
        while place and label_in(self, front, place - 1).cost >= new.cost:
            place -= 1
        count = place
        for at in range(place, front.count):
            old = label_in(self, front, at)
            if count + 1 >= self.most_at_node > 0 or dominates(self, new, old):
                label_in(self, &self.labels, old.parent).length = -1
                continue
            if count < at:
                memcpy(label_in(self, front, count), old, self.size)
            count += 1
        old = label_in(self, front, place)
        memmove(label_in(self, front, place + 1), old, (count - place) * self.size)
        memcpy(old, new, self.size)
        old.parent, front.count = self.labels.count - 1, count + 1

    cdef bint store(self, Label *new) noexcept nogil:
        """Whether there was room. Unless it is at the end, it waits for its turn to be extended."""
        cdef Py_ssize_t number = self.labels.count, at = self.heap.count
        cdef int32_t *heap
        if number >= self.most_labels:
            return False
        if not (make_room(&self.labels, self.size) and make_room(&self.heap, 4)):
            return False
        memcpy(label_in(self, &self.labels, number), new, self.size)
        self.labels.count += 1
        if new.node != self.last:
            heap, self.heap.count = <int32_t *>self.heap.data, at + 1
            while at and key_of(self, heap[(at - 1) // 2]) > new.key:
                heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
            heap[at] = number
        return True

    cdef Py_ssize_t pop(self) noexcept nogil:
        cdef int32_t *heap = <int32_t *>self.heap.data
        cdef Py_ssize_t top = heap[0], at = 0, child = 1, count = self.heap.count - 1
        self.heap.count = count
        while child < count:
            child += child + 1 < count and key_of(self, heap[child + 1]) < key_of(self, heap[child])
            if key_of(self, heap[count]) <= key_of(self, heap[child]):
                break
            heap[at], at, child = heap[child], child, 2 * child + 1
        heap[at] = heap[count]
        return top
