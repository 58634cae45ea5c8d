from libc.stdint cimport uint64_t


cdef inline Py_ssize_t random_below(uint64_t *state, Py_ssize_t count) noexcept nogil:
    """From the high bits of a linear congruential generator with Knuth's constants."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <Py_ssize_t> (((state[0] >> 32) * <uint64_t> count) >> 32)
