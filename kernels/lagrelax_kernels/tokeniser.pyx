"""Splits text into numbers. Tokens are parted by white space; # starts a comment.

Each token becomes a 32-bit code. A whole number from 0 to 2³¹ − 1 is its own code, so a file of
indices needs four bytes a token. Any other token has the code −1 − k, and its value is entry k
of a second array: NaN where the token is no decimal number.
"""

from libc.math cimport NAN
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint64_t

import numpy as np


cdef extern from "Python.h":
    double PyOS_string_to_double(const char *text, char **end, void *on_overflow) except? -1


cdef enum:
    # Integers of 15 digits and powers of ten up to 10²² are exact as doubles, so one product
    # or quotient of them is correctly rounded (Clinger).
    EXACT_DIGITS = 15
    EXACT_POWER = 22
    # Nine digits always fit a code.
    CODE_DIGITS = 9
    HUGE_EXPONENT = 1_000_000_000

cdef double[EXACT_POWER + 1] POWERS_OF_TEN
POWERS_OF_TEN[:] = [float(f"1e{power}") for power in range(EXACT_POWER + 1)]

# No function tests for the end of the text: Python ends every bytes object with a zero byte,
# which stops each loop.

cdef inline bint is_space(unsigned char byte) noexcept nogil:
    return byte == c" " or c"\t" <= byte <= c"\r"


cdef inline bint is_digit(unsigned char byte) noexcept nogil:
    return c"0" <= byte <= c"9"


cdef inline bint ends_token(unsigned char byte) noexcept nogil:
    return is_space(byte) or byte == 0 or byte == c"#"


cdef inline Text token_start(Text at) noexcept nogil:
    while True:
        while is_space(at[0]):
            at += 1
        if at[0] != c"#":
            return at
        while at[0] != c"\n" and at[0] != 0:
            at += 1


cdef inline Text token_end(Text at) noexcept nogil:
    while not ends_token(at[0]):
        at += 1
    return at


cdef double value_of(Text start, Text end) except? -1 nogil:
    cdef Text at = start + (start[0] == c"-" or start[0] == c"+")
    cdef uint64_t mantissa = 0
    cdef int64_t digits = 0, power = 0, exponent = 0
    cdef bint after_point = False, negative_exponent
    cdef char *parsed_to
    cdef double value
    while is_digit(at[0]) or (at[0] == c"." and not after_point):
        if at[0] == c".":
            after_point = True
        else:
            mantissa = 10 * mantissa + (at[0] - c"0")
            digits += 1
            power -= after_point
        at += 1
    if at[0] == c"e" or at[0] == c"E":
        negative_exponent = at[1] == c"-"
        at += 1 + (at[1] == c"-" or at[1] == c"+")
        if not is_digit(at[0]):
            return NAN
        while is_digit(at[0]):
            exponent = min(10 * exponent + (at[0] - c"0"), HUGE_EXPONENT)
            at += 1
        power += -exponent if negative_exponent else exponent
    if digits == 0 or at != end:
        return NAN
    if digits > EXACT_DIGITS or not -EXACT_POWER <= power <= EXACT_POWER:
        # Unlike strtod, Python's parser ignores the locale.
        with gil:
            return PyOS_string_to_double(<const char *>start, &parsed_to, NULL)
    if power < 0:
        value = <double>mantissa / POWERS_OF_TEN[-power]
    else:
        value = <double>mantissa * POWERS_OF_TEN[power]
    return -value if start[0] == c"-" else value


cdef Py_ssize_t count_tokens(Text at) noexcept nogil:
    cdef Py_ssize_t count = 0
    at = token_start(at)
    while at[0]:
        count += 1
        at = token_start(token_end(at))
    return count


def tokenise(bytes text not None):
    """The code of each token before any zero byte, and the values of the negative codes."""
    cdef Text at = text
    cdef Text start
    cdef Py_ssize_t count, position, other_count = 0
    cdef uint64_t whole
    cdef double value
    with nogil:
        count = count_tokens(at)
    if count > INT32_MAX:
        raise MemoryError("the text has more than 2³¹ numbers")
    # The pages of `others` that are never written take no memory.
    all_codes, all_others = np.empty(count, np.int32), np.empty(count)
    cdef int32_t[::1] codes = all_codes
    cdef double[::1] others = all_others
    with nogil:
        for position in range(count):
            start = at = token_start(at)
            whole = 0
            while is_digit(at[0]):
                whole = 10 * whole + (at[0] - c"0")
                at += 1
            if at - start <= CODE_DIGITS and ends_token(at[0]):
                codes[position] = <int32_t>whole
                continue
            at = token_end(at)
            value = value_of(start, at)
            if 0 <= value <= INT32_MAX and value == <int32_t>value:
                codes[position] = <int32_t>value
            else:
                others[other_count] = value
                other_count += 1
                codes[position] = <int32_t>-other_count
    return all_codes, all_others[:other_count]


def locate(bytes text not None, Py_ssize_t position):
    """The offsets at which the token at `position` starts and ends."""
    cdef Text first = text
    cdef Text at
    with nogil:
        at = token_start(first)
        while position > 0 and at[0]:
            at = token_start(token_end(at))
            position -= 1
    return at - first, token_end(at) - first
