"""The sections of a plainly written LP file: spaces between all terms, and ordinary names.

Each section's method takes the offset after its keyword, and returns that of the next reserved
word. It returns −1 at anything that is not plain, and the scanner is then of no further use.
"""

import numpy as np

from cpython.unicode cimport PyUnicode_DecodeASCII, PyUnicode_DecodeUTF8
from libc.math cimport INFINITY, NAN, isfinite, isnan
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memchr, memcmp

from lagrelax_kernels.tokeniser cimport Text, value_of


cdef enum:
    NOT_PLAIN = -1
    # What `last_row` holds before a variable stands in any row.
    IN_OBJECTIVE = -1
    UNUSED = -2
    # No reserved word is longer.
    LONGEST_WORD = 18

cdef enum Relation:
    NONE, AT_MOST, AT_LEAST, EQUAL

cdef struct Variable:
    Text name
    int32_t length, last_row, entry_count
    uint8_t is_integer, is_binary
    double cost, lower, upper

cdef struct Row:
    Text label
    int32_t length
    int64_t end
    double lower, upper

cdef struct Entry:
    int32_t column
    double value

cdef struct Slot:
    uint32_t hash
    # Counted from 1, so that zeroed memory is an empty table.
    int32_t column

NAME_MARKS = b"_.(),#$%&!?@'`~{}|/\""
cdef uint8_t[256] IN_NAME
IN_NAME[:] = [bytes([code]).isalnum() + (code in NAME_MARKS) for code in range(256)]


cdef inline bint is_space(unsigned char byte) noexcept nogil:
    return byte == c" " or c"\t" <= byte <= c"\r"


cdef inline bint is_letter(unsigned char byte) noexcept nogil:
    return c"a" <= (byte | 32) <= c"z" or byte == c"_"


cdef inline bint starts_number(unsigned char byte) noexcept nogil:
    return c"0" <= byte <= c"9" or byte == c"."


cdef void *with_room(void *items, int64_t count, size_t size) except NULL:
    """Room for one more item. The capacity doubles whenever the count is a power of two."""
    if count >= INT32_MAX:
        raise MemoryError("an LP file holds at most 2³¹ entries")
    if count & (count - 1) == 0:
        items = realloc(items, 2 * max(count, 1) * size)
        if items == NULL:
            raise MemoryError
    return items


cdef bint is_plain_name(Text at, Text end) noexcept nogil:
    cdef bint in_brackets = False
    if not is_letter(at[0]):
        return False
    while at < end:
        if at[0] == (c"]" if in_brackets else c"["):
            in_brackets = not in_brackets
        elif not IN_NAME[at[0]]:
            return False
        at += 1
    return not in_brackets


cdef class LpScanner:
    """The current word runs from `word` to `word_end`. Python's zero byte ends the text."""

    cdef bytes text
    cdef frozenset reserved
    cdef Text first, word, word_end
    cdef bint starts_line
    cdef Variable *variables
    cdef Row *rows
    cdef Entry *entries
    cdef Slot *slots
    cdef int64_t variable_count, row_count, entry_count, slot_count
    cdef readonly double constant

    def __cinit__(self, bytes text not None, frozenset reserved not None):
        self.text, self.reserved = text, reserved
        self.first = self.text
        self.resize_table(1024)

    def __dealloc__(self):
        free(self.variables)
        free(self.rows)
        free(self.entries)
        free(self.slots)

    def next_word(self, Py_ssize_t offset):
        """The offset of the first word from `offset` on that is in no comment."""
        self.move_to(offset)
        return self.word - self.first

    def objective(self, Py_ssize_t offset):
        cdef int32_t column
        cdef double factor
        cdef bint is_first = True, has_number
        self.move_to(offset)
        if self.is_label():
            self.advance()
        while self.word[0] == c"+" or self.word[0] == c"-" or (is_first and not self.is_reserved()):
            has_number, is_first = self.coefficient(&factor), False
            if isnan(factor):
                return NOT_PLAIN
            if has_number and (not is_letter(self.word[0]) or self.is_reserved()):
                self.constant += factor
                continue
            column = self.column()
            if column < 0 or self.variables[column].last_row == IN_OBJECTIVE:
                return NOT_PLAIN
            self.variables[column].cost, self.variables[column].last_row = factor, IN_OBJECTIVE
            self.advance()
        return self.section_end()

    def constraints(self, Py_ssize_t offset):
        cdef Row *row
        cdef Relation relation
        cdef double side
        self.move_to(offset)
        while self.word[0] and not self.is_reserved():
            self.rows = <Row *>with_room(self.rows, self.row_count, sizeof(Row))
            row = self.rows + self.row_count
            row.label, row.length = self.word, 0
            if self.is_label():
                row.length = <int32_t>(self.word_end - self.word - 1)
                self.advance()
            if not self.terms():
                return NOT_PLAIN
            relation = self.relation()
            side = self.value()
            if relation == NONE or isnan(side) or not self.starts_line:
                return NOT_PLAIN
            row.lower = -INFINITY if relation == AT_MOST else side
            row.upper = INFINITY if relation == AT_LEAST else side
            row.end = self.entry_count
            self.row_count += 1
        return self.section_end()

    def bounds(self, Py_ssize_t offset):
        cdef int32_t column
        cdef Relation before, after
        cdef double left = 0.0
        self.move_to(offset)
        while self.word[0] and not self.is_reserved():
            before = NONE
            if not is_letter(self.word[0]):
                left = self.value()
                if isnan(left) or (before := self.relation()) == NONE:
                    return NOT_PLAIN
            if (column := self.column()) < 0:
                return NOT_PLAIN
            self.advance()
            if before != NONE:
                self.limit(column, before != AT_LEAST, before != AT_MOST, left)
            if self.starts_line:
                if before == NONE:
                    return NOT_PLAIN
            elif before == NONE and self.is_word(b"free"):
                self.variables[column].lower, self.variables[column].upper = -INFINITY, INFINITY
                self.advance()
            elif (after := self.relation()) == NONE or isnan(left := self.value()):
                return NOT_PLAIN
            else:
                self.limit(column, after != AT_MOST, after != AT_LEAST, left)
            if not self.starts_line:
                return NOT_PLAIN
        return self.section_end()

    def integers(self, Py_ssize_t offset, bint binary):
        cdef int32_t column
        self.move_to(offset)
        while (column := self.column()) >= 0:
            self.variables[column].is_integer |= not binary
            self.variables[column].is_binary |= binary
            self.advance()
        return self.section_end()

    def variable_table(self):
        """The names; the costs, lower and upper bounds; and which are integer and binary."""
        numbers = np.empty((3, self.variable_count))
        kinds = np.empty((2, self.variable_count), np.uint8)
        cdef double[:, ::1] number_view = numbers
        cdef uint8_t[:, ::1] kind_view = kinds
        cdef Variable *each
        cdef int64_t column
        cdef list names = []
        for column in range(self.variable_count):
            each = self.variables + column
            names.append(PyUnicode_DecodeASCII(<const char *>each.name, each.length, NULL))
            number_view[0, column] = each.cost
            number_view[1, column], number_view[2, column] = each.lower, each.upper
            kind_view[0, column], kind_view[1, column] = each.is_integer, each.is_binary
        return names, numbers, kinds.view(bool)

    def row_table(self):
        """The labels, empty where a row has none, and the lower and upper sides."""
        sides = np.empty((2, self.row_count))
        cdef double[:, ::1] view = sides
        cdef Row *each
        cdef int64_t row
        cdef list labels = []
        for row in range(self.row_count):
            each = self.rows + row
            labels.append(PyUnicode_DecodeUTF8(<const char *>each.label, each.length, NULL))
            view[0, row], view[1, row] = each.lower, each.upper
        return labels, sides

    def compressed_columns(self):
        """The starts, rows and values."""
        all_starts = np.zeros(self.variable_count + 2, np.int64)
        all_rows, all_values = np.empty(self.entry_count, np.int32), np.empty(self.entry_count)
        cdef int64_t[::1] starts = all_starts
        cdef int32_t[::1] rows = all_rows
        cdef double[::1] values = all_values
        cdef int64_t column, row, place, at = 0
        with nogil:
            # Each start stands one place late, and moves on to its column's end as that fills.
            for column in range(self.variable_count):
                starts[column + 2] = starts[column + 1] + self.variables[column].entry_count
            for row in range(self.row_count):
                while at < self.rows[row].end:
                    column = self.entries[at].column
                    place = starts[column + 1]
                    starts[column + 1] += 1
                    rows[place], values[place] = <int32_t>row, self.entries[at].value
                    at += 1
        return all_starts[:self.variable_count + 1], all_rows, all_values

    cdef int move_to(self, Py_ssize_t offset) except -1:
        if not 0 <= offset <= len(self.text):
            raise ValueError("the offset is outside the text")
        self.word_end = self.first + offset
        self.advance()
        return 0

    cdef inline void advance(self) noexcept:
        """A comment that may go on in the next line is left as a word, which nothing accepts."""
        cdef Text at = self.word_end
        cdef Text end
        self.starts_line = False
        while True:
            while is_space(at[0]):
                self.starts_line |= at[0] == c"\n"
                at += 1
            if at[0] != c"\\":
                break
            end = at + 1
            while end[0] and end[0] != c"\n" and not (at[1] == c"*" and end[0] == c"\\"):
                end += 1
            if at[1] == c"*":
                if end[0] != c"\\" or (end - 1)[0] != c"*" or not 3 <= end - at < 4000:
                    break
                if not is_space(end[1]):
                    break
                end += 1
            at = end
        self.word = at
        self.starts_line |= at[0] == 0
        while at[0] and not is_space(at[0]):
            at += 1
        self.word_end = at

    cdef Py_ssize_t section_end(self) except -2:
        return self.word - self.first if self.starts_line and self.is_reserved() else NOT_PLAIN

    cdef bint is_reserved(self) except -1:
        cdef Py_ssize_t at, length = self.word_end - self.word
        if length > LONGEST_WORD or not is_letter(self.word[0]) or self.word[length - 1] == c":":
            return False
        # Most names have an index, and are spared the lookup.
        for at in range(min(length, 3)):
            if c"0" <= self.word[at] <= c"9" or self.word[at] == c"_":
                return False
        return self.word[:length].lower() in self.reserved

    cdef bint is_word(self, bytes lower_case) except -1:
        cdef Py_ssize_t length = self.word_end - self.word
        return length == len(lower_case) and self.word[:length].lower() == lower_case

    cdef inline bint is_label(self) noexcept:
        cdef Py_ssize_t length = self.word_end - self.word
        if not 2 <= length < INT32_MAX or self.word[length - 1] != c":":
            return False
        return memchr(self.word, c":", length - 1) == NULL and not memchr(self.word, c"\\", length)

    cdef inline double sign(self) noexcept:
        """Take a sign that stands alone, if there is one."""
        cdef double sign = -1.0 if self.word[0] == c"-" else 1.0
        if self.word_end - self.word == 1 and (self.word[0] == c"-" or self.word[0] == c"+"):
            self.advance()
            return sign
        return 1.0

    cdef inline bint coefficient(self, double *factor) except -1:
        """Take a sign and a number, as far as they are there. Whether the number was."""
        factor[0] = self.sign()
        if not starts_number(self.word[self.word[0] == c"-" or self.word[0] == c"+"]):
            return False
        factor[0] *= value_of(self.word, self.word_end)
        if not isfinite(factor[0]):
            factor[0] = NAN
        self.advance()
        return True

    cdef double value(self) except? -1:
        """A side or a bound, or NaN."""
        cdef double factor = -1.0 if self.word[0] == c"-" else 1.0
        if self.word[0] == c"-" or self.word[0] == c"+":
            self.word += 1
            if self.word == self.word_end:
                self.advance()
        if starts_number(self.word[0]):
            factor *= value_of(self.word, self.word_end)
            self.advance()
            return factor
        if not (self.is_word(b"inf") or self.is_word(b"infinity")):
            return NAN
        self.advance()
        return factor * INFINITY

    cdef inline Relation relation(self) noexcept:
        cdef Py_ssize_t length = self.word_end - self.word
        cdef unsigned char mark = self.word[0]
        if length == 2 and mark == c"=":
            mark = self.word[1]
        elif not (length == 1 or (length == 2 and self.word[1] == c"=")):
            return NONE
        if mark != c"<" and mark != c">" and mark != c"=":
            return NONE
        self.advance()
        return AT_MOST if mark == c"<" else AT_LEAST if mark == c">" else EQUAL

    cdef bint terms(self) except -1:
        """Take a row's sum. False if it is not plain, or names a variable twice."""
        cdef int32_t column
        cdef double factor
        while True:
            self.coefficient(&factor)
            if isnan(factor) or (column := self.column()) < 0:
                return False
            if self.variables[column].last_row == self.row_count:
                return False
            self.variables[column].last_row = <int32_t>self.row_count
            if factor != 0:
                self.entries = <Entry *>with_room(self.entries, self.entry_count, sizeof(Entry))
                self.entries[self.entry_count] = Entry(column, factor)
                self.entry_count += 1
                self.variables[column].entry_count += 1
            self.advance()
            if self.word[0] != c"+" and self.word[0] != c"-":
                return True

    cdef inline void limit(self, int32_t column, bint lower, bint upper, double value) noexcept:
        if lower:
            self.variables[column].lower = value
        if upper:
            self.variables[column].upper = value

    cdef int32_t column(self) except -2:
        """The current word's column, which may be a new one. The word is not taken."""
        cdef Py_ssize_t at, length = self.word_end - self.word
        cdef uint64_t mixed = 0
        cdef Variable *known
        for at in range(length):
            mixed = (mixed ^ self.word[at]) * 0x9E3779B97F4A7C15ULL
        cdef uint32_t hash = mixed >> 32
        cdef int64_t place = hash & (self.slot_count - 1)
        while self.slots[place].column:
            known = self.variables + self.slots[place].column - 1
            if self.slots[place].hash == hash and known.length == length:
                if memcmp(known.name, self.word, length) == 0:
                    return self.slots[place].column - 1
            place = (place + 1) & (self.slot_count - 1)
        if length >= INT32_MAX or self.is_reserved() or not is_plain_name(self.word, self.word_end):
            return NOT_PLAIN
        self.variables = <Variable *>with_room(
            self.variables, self.variable_count, sizeof(Variable)
        )
        self.variables[self.variable_count] = Variable(
            self.word, <int32_t>length, UNUSED, 0, False, False, 0.0, 0.0, INFINITY
        )
        self.variable_count += 1
        self.slots[place] = Slot(hash, <int32_t>self.variable_count)
        if 2 * self.variable_count > self.slot_count:
            self.resize_table(4 * self.slot_count)
        return <int32_t>self.variable_count - 1

    cdef int resize_table(self, int64_t size) except -1:
        cdef Slot *slots = <Slot *>calloc(size, sizeof(Slot))
        cdef int64_t old, place
        if slots == NULL:
            raise MemoryError
        for old in range(self.slot_count):
            if self.slots[old].column:
                place = self.slots[old].hash & (size - 1)
                while slots[place].column:
                    place = (place + 1) & (size - 1)
                slots[place] = self.slots[old]
        free(self.slots)
        self.slots, self.slot_count = slots, size
        return 0
