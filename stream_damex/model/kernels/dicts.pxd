cdef bint read_plain(dict record, tuple names, const double* slots, double* row) noexcept
