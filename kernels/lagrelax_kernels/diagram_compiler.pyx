"""Compiles the whole points of some rows into a decision diagram, depth first.

A node is a label, the node that follows if the label is taken, and the one that follows if not. A
label is one value of one variable, and a variable that has no label on a path is zero. Node 0 ends
no path, node 1 ends each, and a node comes after those that follow it.

Two partial points share what follows if they leave the same problem. That is decided by comparing
whole keys; a hash only says where to look.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcmp, memcpy, memset


cdef extern from "bits.h" nogil:
    int lowest_bit(uint64_t word)


cdef enum:
    PENDING = -1
    # What a look into a table costs, in entries of the matrix that are visited.
    LOOKUP_WORK = 40


cdef struct Node:
    int32_t label, taken, passed


cdef struct Row:
    int64_t room  # the side less the least activity
    int64_t spread  # the greatest activity less the least: within the room, the row cannot bind


cdef struct Change:
    # A variable's earlier bounds, or with an index of -1 - row, that row's room and spread.
    int64_t index, first, second


cdef struct Frame:
    int64_t value, next, last
    Py_ssize_t variable, record, changes, reach
    Py_ssize_t base  # where the changes begin that all options of a choice share, or -1
    int32_t chain


cdef struct Slot:
    uint32_t code, record


cdef class Compiler:
    """The rows are `matrix · x ≤ sides`, given by columns, and again by rows with the entries
    that span most first. The variables are decided in their order. One that is `least_only` takes
    only the least value that is left to it. At most one variable is 1 from each up to its `ends`,
    and such a choice is made in one step.
    """

    cdef const int64_t[::1] starts, rows, values, row_starts, columns, entries, spans
    cdef const int64_t[::1] labels, ends
    cdef const uint8_t[::1] least_only
    cdef int64_t[::1] lower, upper, first_lower, first_upper, first_room, saved_at
    cdef uint64_t[::1] fixed, narrowed, tightened
    cdef uint8_t[::1] key, is_queued
    cdef int32_t[::1] queue
    cdef Row *state
    cdef Frame *frames
    cdef Change *changes
    cdef Node *nodes
    cdef int32_t *node_slots
    cdef Slot *slots
    cdef uint32_t *records
    cdef Py_ssize_t size, depth, queued, reach, change_count, record_count
    cdef Py_ssize_t change_room, node_room, slot_room, record_room, most_bytes
    cdef int32_t answer
    cdef readonly Py_ssize_t node_count, states, held_bytes, work
    cdef readonly Py_ssize_t settled  # how many of the last variables have had a second value
    cdef readonly bint is_done, is_full

    def __init__(self, by_columns, by_rows, sides, lower, upper, least_only, ends, most_bytes):
        self.ends, self.saved_at = ends, np.zeros(len(sides), np.int64)
        self.starts, self.rows, self.values = by_columns
        self.row_starts, self.columns, self.entries, self.spans = by_rows
        self.size, self.least_only, self.most_bytes = len(lower), least_only, most_bytes
        cdef Py_ssize_t height = len(sides), at, column
        if not (len(self.starts) == self.size + 1 and len(self.row_starts) == height + 1):
            raise ValueError("the arrays do not match")
        self.lower, self.upper, self.first_lower, self.first_upper = np.array([lower, upper] * 2)
        self.labels = np.cumsum(upper - lower + 1) - upper - 1
        self.fixed, self.narrowed = np.zeros((2, self.size // 64 + 1), np.uint64)
        self.tightened = np.zeros(height // 64 + 1, np.uint64)
        self.key = np.zeros(32 * (self.size + height + 2), np.uint8)
        self.queue = np.arange(height + 1, dtype=np.int32)
        self.is_queued, self.queued = np.ones(height + 1, np.uint8), height
        self.first_room = np.array(sides)
        self.state = <Row *> calloc(height + 1, sizeof(Row))
        self.frames = <Frame *> calloc(self.size + 1, sizeof(Frame))
        if self.state == NULL or self.frames == NULL:
            raise MemoryError
        for column in range(self.size):
            for at in range(self.starts[column], self.starts[column + 1]):
                self.first_room[self.rows[at]] -= min(
                    self.values[at] * self.lower[column], self.values[at] * self.upper[column]
                )
        for column in range(height):
            self.state[column].room = self.first_room[column]
            for at in range(self.row_starts[column], self.row_starts[column + 1]):
                self.state[column].spread += self.spans[at]
        self.node_count, self.record_count = 2, 1
        self.begin()

    def __dealloc__(self):
        free(self.state)
        free(self.frames)
        free(self.changes)
        free(self.nodes)
        free(self.node_slots)
        free(self.slots)
        free(self.records)

    cdef void begin(self) noexcept:
        cdef Py_ssize_t at
        self.answer = 0
        for at in range(self.size):
            if self.lower[at] > self.upper[at]:
                return
            if self.lower[at] == self.upper[at]:
                self.narrow(at, self.lower[at], self.upper[at])
        if np.min(self.first_room, initial=0) >= 0 and self.propagate():
            self.answer = self.enter(0)

    def advance(self, Py_ssize_t work):
        """Goes on for about this many steps, unless it is done or its memory is full."""
        cdef Frame *frame
        work += self.work
        with nogil:
            while self.depth and self.work < work and not self.is_full:
                frame = &self.frames[self.depth - 1]
                if self.answer != PENDING:
                    self.attach(frame)
                if frame.next > frame.last:
                    self.answer = self.records[frame.record] = frame.chain
                    self.depth -= 1
                    self.undo(frame.changes if frame.base < 0 else frame.base)
                else:
                    self.answer = self.try_next(frame) if frame.base < 0 else self.try_option(frame)
            if not (self.depth or self.is_done or self.is_full):
                self.answer = self.with_implied(self.answer, 0, -1)
                self.is_done = not self.is_full

    def diagram(self):
        """The nodes and the root. Nodes of one height stand together, which speeds up a pass."""
        if not self.is_done:
            raise ValueError("it is not done")
        table = np.zeros((self.node_count, 3), np.int32)
        levels = np.zeros(self.node_count, np.int32)
        cdef int32_t[:, ::1] out = table
        cdef int32_t[::1] heights = levels, places = np.zeros(self.node_count, np.int32), firsts
        cdef Py_ssize_t at
        cdef Node node
        for at in range(2, self.node_count):
            heights[at] = 1 + max(heights[self.nodes[at].taken], heights[self.nodes[at].passed])
        counts = np.bincount(levels)
        firsts, places[1] = (np.cumsum(counts) - counts).astype(np.int32), 1
        for at in range(2, self.node_count):
            places[at], node = firsts[heights[at]], self.nodes[at]
            firsts[heights[at]] += 1
            out[places[at], 0] = node.label
            out[places[at], 1], out[places[at], 2] = places[node.taken], places[node.passed]
        return table, places[self.answer]

    cdef int32_t try_next(self, Frame *frame) noexcept nogil:
        """Zero goes first, since it ends the chain of a variable's values."""
        cdef int64_t least = self.lower[frame.variable]
        frame.value = frame.next
        if least < 0 <= frame.last:
            frame.value = 0 if frame.next == least else frame.next - (frame.next <= 0)
        return self.go_on(frame, self.narrow(frame.variable, frame.value, frame.value), least)

    cdef int32_t try_option(self, Frame *frame) noexcept nogil:
        """All the options are at zero. After none of them, each is taken, from the last."""
        cdef Py_ssize_t at, index
        cdef bint can_hold = True
        frame.value = frame.next > 0
        if frame.value:
            frame.variable = self.changes[frame.base + frame.last - frame.next].index
            if not self.make_room(self.starts[frame.variable + 1] - self.starts[frame.variable]):
                return 0
            self.set_bounds(frame.variable, 1, 1)
            for at in range(self.starts[frame.variable], self.starts[frame.variable + 1]):
                self.save_row(self.rows[at])
                self.state[self.rows[at]].room -= self.values[at]
                self.mark_row(self.rows[at])
        for at in range(frame.base + frame.last, frame.changes):
            index = -1 - self.changes[at].index
            can_hold &= self.state[index].room >= 0
            if self.state[index].room < self.state[index].spread:
                self.enqueue(index)
        self.work += frame.changes - frame.base - frame.last
        return self.go_on(frame, can_hold, 0)

    cdef void open_choice(self, Frame *frame) noexcept nogil:
        """Sets the options that are left to zero. The changes list them, and then their rows."""
        cdef Py_ssize_t variable, at, option, index, end = self.ends[frame.variable]
        if not self.make_room(self.starts[end] - self.starts[frame.variable] + end):
            return
        frame.base = self.change_count
        for variable in range(frame.variable, end):
            if self.lower[variable] < self.upper[variable]:
                self.set_bounds(variable, 0, 0)
        frame.last = self.change_count - frame.base
        for option in range(frame.base, frame.base + frame.last):
            variable = self.changes[option].index
            for at in range(self.starts[variable], self.starts[variable + 1]):
                index = self.rows[at]
                if self.saved_at[index] != self.states:
                    self.saved_at[index] = self.states
                    self.save_row(index)
                self.state[index].room += min(self.values[at], 0)
                self.state[index].spread -= max(self.values[at], -self.values[at])
        for at in range(frame.base + frame.last, self.change_count):
            self.mark_row(-1 - self.changes[at].index)
        frame.changes, frame.reach = self.change_count, self.reach

    cdef int32_t go_on(self, Frame *frame, bint can_hold, int64_t first) noexcept nogil:
        if frame.next > first:
            self.settled = max(self.settled, self.size - frame.variable)
        frame.next += 1
        if can_hold and self.propagate():
            return self.enter(frame.variable + 1)
        while self.queued:
            self.queued -= 1
            self.is_queued[self.queue[self.queued]] = False
        return 0

    cdef void attach(self, Frame *frame) noexcept nogil:
        cdef int32_t child = self.with_implied(self.answer, frame.changes, frame.variable)
        if frame.value:
            child = self.node(self.labels[frame.variable] + frame.value, child, frame.chain)
        frame.chain, self.reach = child, frame.reach
        self.undo(frame.changes)

    cdef int32_t with_implied(self, int32_t node, Py_ssize_t since, Py_ssize_t own) noexcept nogil:
        """Puts in front the other variables that these changes have fixed, but not at zero."""
        cdef Py_ssize_t at, variable
        for at in range(since, self.change_count if node else 0):
            variable = self.changes[at].index
            if variable >= 0 and variable != own and self.lower[variable]:
                if self.fixed[variable >> 6] & bit(variable):
                    # Clearing the bit keeps a second change of it from counting. `undo` follows.
                    self.fixed[variable >> 6] &= ~bit(variable)
                    node = self.node(self.labels[variable] + self.lower[variable], node, 0)
        return node

    cdef bint narrow(self, Py_ssize_t variable, int64_t least, int64_t most) noexcept nogil:
        """False if a row can no longer hold."""
        cdef Py_ssize_t at, index, first = self.starts[variable], end = self.starts[variable + 1]
        cdef int64_t rise = least - self.lower[variable], fall = self.upper[variable] - most
        cdef int64_t value, loss
        cdef Row *row
        if not self.make_room(end - first):
            return False
        self.set_bounds(variable, least, most)
        for at in range(first, end):
            index, value = self.rows[at], self.values[at]
            row = &self.state[index]
            if row.spread <= row.room:
                continue
            self.save_row(index)
            loss = value * rise if value > 0 else -value * fall
            row.room -= loss
            row.spread -= (value if value > 0 else -value) * (rise + fall)
            self.mark_row(index)
            if row.room < 0:
                return False
            if loss:
                self.enqueue(index)
        return True

    cdef inline bint make_room(self, Py_ssize_t count) noexcept nogil:
        return self.change_count + count < self.change_room or self.grow(
            <void **> &self.changes, &self.change_room, count, sizeof(Change)
        )

    cdef inline void set_bounds(self, Py_ssize_t at, int64_t least, int64_t most) noexcept nogil:
        self.changes[self.change_count] = Change(at, self.lower[at], self.upper[at])
        self.lower[at], self.upper[at], self.change_count = least, most, self.change_count + 1
        self.mark(at)
        self.reach = max(self.reach, at)
        self.work += self.starts[at + 1] - self.starts[at] + 2

    cdef inline void save_row(self, Py_ssize_t at) noexcept nogil:
        cdef Row row = self.state[at]
        self.changes[self.change_count] = Change(-1 - at, row.room, row.spread)
        self.change_count += 1

    cdef inline void enqueue(self, Py_ssize_t at) noexcept nogil:
        """If the row may narrow a variable."""
        if not self.is_queued[at] and self.spans[self.row_starts[at]] > self.state[at].room:
            self.queue[self.queued], self.is_queued[at] = at, True
            self.queued += 1

    cdef bint propagate(self) noexcept nogil:
        cdef Py_ssize_t at, index, variable
        cdef int64_t value, least, most, room
        while self.queued:
            self.queued -= 1
            index = self.queue[self.queued]
            self.is_queued[index], room = False, self.state[index].room
            for at in range(self.row_starts[index], self.row_starts[index + 1]):
                if self.spans[at] <= room:
                    break
                variable, value = self.columns[at], self.entries[at]
                least, most, self.work = self.lower[variable], self.upper[variable], self.work + 1
                if value * (most - least) > room:
                    most = least + (room // value if room >= value else 0)
                elif -value * (most - least) > room:
                    least = most - (room // -value if room >= -value else 0)
                else:
                    continue
                if not self.narrow(variable, least, most):
                    return False
        return True

    cdef void undo(self, Py_ssize_t count) noexcept nogil:
        cdef Change change
        while self.change_count > count:
            self.change_count -= 1
            change = self.changes[self.change_count]
            if change.index >= 0:
                self.lower[change.index], self.upper[change.index] = change.first, change.second
                self.mark(change.index)
            else:
                self.state[-1 - change.index] = Row(change.first, change.second)
                self.mark_row(-1 - change.index)

    cdef inline void mark(self, Py_ssize_t at) noexcept nogil:
        cdef int64_t width = self.upper[at] - self.lower[at]
        put(&self.fixed[0], at, width == 0)
        put(&self.narrowed[0], at, 0 < width < self.first_upper[at] - self.first_lower[at])

    cdef inline void mark_row(self, Py_ssize_t at) noexcept nogil:
        """A row that has all its room, or cannot bind, is known from the bounds alone."""
        cdef Row row = self.state[at]
        put(&self.tightened[0], at, (row.room < self.first_room[at]) & (row.room < row.spread))

    cdef int32_t enter(self, Py_ssize_t variable) noexcept nogil:
        """The node of the problem that is left, or PENDING if a new frame is to find it."""
        while variable < self.size and self.fixed[variable >> 6] & bit(variable):
            variable += 1
        if variable == self.size:
            return 1
        cdef Py_ssize_t length = self.write_key(variable), at
        cdef uint32_t code = code_of(<uint32_t *> &self.key[0], length)
        cdef uint32_t *record
        self.work += LOOKUP_WORK + 2 * length
        if 2 * self.states >= self.slot_room and not self.spread_slots():
            return 0
        at = code & (self.slot_room - 1)
        while self.slots[at].record:
            record = self.records + self.slots[at].record
            if self.slots[at].code == code and record[1] == length:
                if memcmp(record + 2, &self.key[0], 4 * length) == 0:
                    return record[0]
            at = (at + 1) & (self.slot_room - 1)
        if self.record_count + length + 2 > self.record_room and not self.grow(
            <void **> &self.records, &self.record_room, length + 2, 4
        ):
            return 0
        self.slots[at], self.records[self.record_count + 1] = Slot(code, self.record_count), length
        memcpy(self.records + self.record_count + 2, &self.key[0], 4 * length)
        self.frames[self.depth] = Frame(
            0,
            self.lower[variable],
            self.lower[variable] if self.least_only[variable] else self.upper[variable],
            variable, self.record_count, self.change_count, self.reach, -1, 0,
        )
        self.depth, self.states = self.depth + 1, self.states + 1
        self.record_count += length + 2
        if self.ends[variable] > variable + 1:
            self.open_choice(&self.frames[self.depth - 1])
        return PENDING

    cdef Py_ssize_t write_key(self, Py_ssize_t first) noexcept nogil:
        """What is fixed from `first` on, the narrowed bounds, and the rows' rooms, in words."""
        cdef uint8_t *out = &self.key[0]
        cdef Py_ssize_t word, at, end = (self.reach >> 3) + 1, previous = -1, run = 0
        cdef uint64_t bits
        cdef int64_t room = -1
        while end > first >> 3 and not byte_of(&self.fixed[0], end - 1):
            end -= 1
        out = written(written(out, first), max(end - (first >> 3), 0))
        for at in range(first >> 3, end):
            out[0], out = byte_of(&self.fixed[0], at), out + 1
        for word in range(first >> 6, (self.reach >> 6) + 1):
            bits = self.narrowed[word]
            while bits:
                at, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                out = written(written(out, at - first + 1), self.lower[at] - self.first_lower[at])
                out = written(out, self.upper[at] - self.lower[at])
        out = written(out, 0)
        # A row that follows another with the same room only lengthens a run, which is written odd.
        for word in range(self.tightened.shape[0]):
            bits = self.tightened[word]
            while bits:
                at, bits = 64 * word + lowest_bit(bits), bits & (bits - 1)
                if at == previous + 1 and self.state[at].room == room:
                    run += 1
                else:
                    out, room = written(out, 2 * run + 1) if run else out, self.state[at].room
                    out, run = written(written(out, 2 * (at - previous)), room), 0
                previous = at
        out = written(out, 2 * run + 1)
        memset(out, 0, 4)
        self.work += self.tightened.shape[0] // 2
        return (out - &self.key[0] + 3) // 4

    cdef int32_t node(self, int32_t label, int32_t taken, int32_t passed) noexcept nogil:
        """The one node with these three."""
        if not taken:
            return passed
        if self.node_count >= self.node_room and not self.spread_nodes():
            return 0
        cdef Node wanted = Node(label, taken, passed)
        cdef int32_t *slot = self.slot_of(&wanted)
        self.work += LOOKUP_WORK // 2
        if not slot[0]:
            self.nodes[self.node_count], slot[0] = wanted, self.node_count
            self.node_count += 1
        return slot[0]

    cdef inline int32_t *slot_of(self, Node *node) noexcept nogil:
        cdef Py_ssize_t mask = 2 * self.node_room - 1, at = code_of(<uint32_t *> node, 3) & mask
        while self.node_slots[at] and memcmp(&self.nodes[self.node_slots[at]], node, sizeof(Node)):
            at = (at + 1) & mask
        return &self.node_slots[at]

    cdef bint spread_nodes(self) noexcept nogil:
        cdef Py_ssize_t at, room = max(2 * self.node_room, 256)
        if not self.take((room - self.node_room) * (sizeof(Node) + 8)):
            return False
        free(self.node_slots)
        self.node_slots = <int32_t *> calloc(2 * room, 4)
        if self.node_slots == NULL or not resized(<void **> &self.nodes, room * sizeof(Node)):
            self.is_full = True
            return False
        self.node_room = room
        for at in range(2, self.node_count):
            self.slot_of(&self.nodes[at])[0] = at
        return True

    cdef bint spread_slots(self) noexcept nogil:
        cdef Py_ssize_t at, place, room = max(2 * self.slot_room, 512)
        cdef Slot *slots = NULL
        if self.take((room - self.slot_room) * sizeof(Slot)):
            slots = <Slot *> calloc(room, sizeof(Slot))
        if slots == NULL:
            self.is_full = True
            return False
        for at in range(self.slot_room):
            if self.slots[at].record:
                place = self.slots[at].code & (room - 1)
                while slots[place].record:
                    place = (place + 1) & (room - 1)
                slots[place] = self.slots[at]
        free(self.slots)
        self.slots, self.slot_room = slots, room
        return True

    cdef bint grow(
        self, void **array, Py_ssize_t *room, Py_ssize_t least, Py_ssize_t item
    ) noexcept nogil:
        cdef Py_ssize_t more = room[0] // 4 + least + 1024
        self.is_full |= not (self.take(more * item) and resized(array, (room[0] + more) * item))
        room[0] += 0 if self.is_full else more
        return not self.is_full

    cdef bint take(self, Py_ssize_t count) noexcept nogil:
        self.held_bytes += count
        self.is_full |= self.held_bytes > self.most_bytes
        return not self.is_full


cdef inline bint resized(void **array, Py_ssize_t size) noexcept nogil:
    cdef void *larger = realloc(array[0], size)
    if larger != NULL:
        array[0] = larger
    return larger != NULL


cdef inline uint64_t bit(Py_ssize_t at) noexcept nogil:
    return (<uint64_t> 1) << (at & 63)


cdef inline void put(uint64_t *bits, Py_ssize_t at, bint value) noexcept nogil:
    bits[at >> 6] = (bits[at >> 6] & ~bit(at)) | ((<uint64_t> value) << (at & 63))


cdef inline uint8_t byte_of(const uint64_t *bits, Py_ssize_t at) noexcept nogil:
    return (bits[at >> 3] >> (8 * (at & 7))) & 255


cdef inline uint8_t *written(uint8_t *out, uint64_t number) noexcept nogil:
    """Seven bits to a byte, so that small numbers are short."""
    while number >= 128:
        out[0], out, number = 128 | (number & 127), out + 1, number >> 7
    out[0] = number
    return out + 1


cdef inline uint32_t code_of(const uint32_t *words, Py_ssize_t count) noexcept nogil:
    cdef uint64_t code = 0
    cdef Py_ssize_t at
    for at in range(count):
        code = (code ^ words[at] ^ (code >> 29)) * <uint64_t> 0x9E3779B97F4A7C15ULL
    return code >> 32
