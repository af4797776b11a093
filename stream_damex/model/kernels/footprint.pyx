"""The compiled form of footprint.py. It never reads what the addresses hold."""

from cpython.object cimport Py_TYPE

cdef enum:
    # More lines than this would push their own start out of the nearest cache.
    LONGEST_SPAN = 256
    PAGE = 4096


cdef class Footprint:
    cdef void clear(self) noexcept:
        self.spans = self.total = self.left = 0

    cdef void add(self, thing) noexcept:
        self.add_bytes(<void*>thing, Py_TYPE(thing).tp_basicsize)

    cdef void add_cells(self, const double* cells, Py_ssize_t count) noexcept:
        self.add_bytes(cells, count * sizeof(double))

    cdef void add_singles(self, const float* cells, Py_ssize_t count) noexcept:
        self.add_bytes(cells, count * sizeof(float))

    cdef void add_bytes(self, const void* start, Py_ssize_t count) noexcept:
        if self.spans < SPANS:
            self.starts[self.spans] = <size_t>start
            self.lines[self.spans] = min((<size_t>start % LINE + count + LINE - 1) // LINE, <size_t>LONGEST_SPAN)
            self.total += self.lines[self.spans]
            self.spans += 1

    cdef void warm(self) noexcept:
        fetch_cells(<double*><void*>self, Py_TYPE(self).tp_basicsize // sizeof(double))

    cdef void plan(self, Py_ssize_t doses) noexcept:
        cdef int span, line
        # A line of each page first, so that their addresses are translated side by side.
        for span in range(self.spans):
            for line in range((self.lines[span] * LINE + PAGE - LINE - 1) // PAGE):
                fetch(<void*>(self.starts[span] + PAGE * line))
            fetch(<void*>(self.starts[span] + LINE * (self.lines[span] - 1)))
        self.left, self.span, self.line, self.each = self.total, 0, 0, self.total // doses + 1

    cdef void dose(self) noexcept:
        cdef int wanted = min(self.each, self.left), end, line
        self.left -= wanted
        while wanted:
            end = min(self.line + wanted, self.lines[self.span])
            for line in range(self.line, end):
                fetch(<void*>(self.starts[self.span] + LINE * line))
            wanted -= end - self.line
            self.line = end
            if end == self.lines[self.span]:
                self.span, self.line = self.span + 1, 0
