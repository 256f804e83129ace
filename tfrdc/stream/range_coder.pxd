# The C types of range_coder.py.
cimport cython

ctypedef long long wide


cdef class Tables:
    cdef readonly wide count
    cdef const wide[::1] bounds, starts, first_bounds


cdef class Encoder:
    cdef Tables _tables
    cdef wide _low, _size
    cdef bytearray _written

    @cython.locals(position=Py_ssize_t)
    cdef _carry(self)

    @cython.locals(
        bounds="const wide[::1]", starts="const wide[::1]", first_bounds="const wide[::1]", position=Py_ssize_t,
        count=wide, low=wide, size=wide, whole=wide, table=wide, entry=wide, start=wide, end=wide,
    )
    cpdef write(self, const int[::1] entries, const int[::1] indexes)


cdef class Decoder:
    cdef Tables _tables
    cdef bytes _stream
    cdef bint _is_cut
    cdef Py_ssize_t _position
    cdef wide _low, _size, _offset

    @cython.locals(word=wide)
    cdef wide _next_word(self)

    @cython.locals(
        bounds="const wide[::1]", starts="const wide[::1]", first_bounds="const wide[::1]", position=Py_ssize_t,
        count=wide, low=wide, size=wide, whole=wide, offset=wide, table=wide, entry=wide, start=wide, end=wide,
    )
    cpdef read(self, int[::1] entries, const int[::1] indexes)
