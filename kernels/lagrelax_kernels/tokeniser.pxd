ctypedef const unsigned char *Text

cdef double value_of(Text start, Text end) except? -1 nogil
