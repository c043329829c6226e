# Running medians, and the background that is made of them. `eegtool.kernels.statistics` is their typed front.

cdef extern from "median.h" nogil:
    void replace_sorted(float *sorted, Py_ssize_t length, Py_ssize_t n, const float *leaving, const float *arriving,
                        float *below)


cdef struct Median:
    # One row of a `RunningMedian`. `ring` and `ordered` are (length, n).
    float *ring
    float *ordered
    float *median
    int64_t *count
    Py_ssize_t length
    Py_ssize_t n


cdef void admit(Median *row, const float *values) noexcept nogil:
    cdef Py_ssize_t n = row.n, filled, i
    cdef float *leaving = row.ring + row.count[0] % row.length * n
    replace_sorted(row.ordered, row.length, n, leaving, values, row.median)
    memcpy(leaving, values, n * sizeof(float))
    row.count[0] += 1
    filled = min(row.count[0], row.length)
    cdef const float *low = row.ordered + (filled - 1) // 2 * n
    cdef const float *high = row.ordered + filled // 2 * n
    cdef float *middle = row.median
    for i in range(n):
        middle[i] = (low[i] + high[i]) / 2


cdef class Medians:
    """The arrays of a `RunningMedian`, once they have been checked."""

    cdef float[:, :, ::1] ring, ordered
    cdef float[:, ::1] median
    cdef int64_t[::1] count
    cdef Py_ssize_t rows, length, n

    def __init__(self, float[:, :, ::1] ring, float[:, :, ::1] ordered, int64_t[::1] count, float[:, ::1] median):
        self.rows, self.length, self.n = ring.shape[0], ring.shape[1], ring.shape[2]
        if not (ordered.shape[0] == count.shape[0] == median.shape[0] == self.rows
                and ordered.shape[1] == self.length > 0 and ordered.shape[2] == median.shape[1] == self.n > 0):
            raise ValueError("the arrays differ in shape")
        self.ring, self.ordered, self.count, self.median = ring, ordered, count, median

    cdef Median row(self, Py_ssize_t at) noexcept nogil:
        return Median(&self.ring[at, 0, 0], &self.ordered[at, 0, 0], &self.median[at, 0], &self.count[at], self.length,
                      self.n)

    def add(self, const float[:, ::1] values, const unsigned char[::1] chosen):
        cdef Py_ssize_t at
        cdef Median row
        if not (values.shape[0] == chosen.shape[0] == self.rows and values.shape[1] == self.n):
            raise ValueError("the arrays differ in shape")
        with nogil:
            for at in range(self.rows):
                if chosen[at]:
                    row = self.row(at)
                    admit(&row, &values[at, 0])


cdef float largest_rise(const float *values, const float *over, const float[:, ::1] bands) noexcept nogil:
    cdef float rise, largest = -INFINITY
    cdef Py_ssize_t band, k
    for band in range(bands.shape[0]):
        rise = 0
        for k in range(bands.shape[1]):
            if bands[band, k]:
                rise += (values[k] - over[k]) * bands[band, k]
        largest = max(largest, rise)
    return largest


def follow_level(Medians admitted, const float[:, :, ::1] pieces, const unsigned char[:, ::1] usable,
                 const float[:, ::1] bands, double to_raise, double to_stay_raised, int64_t fewest,
                 int64_t longest_hold, float[:, ::1] level, float[:, :, ::1] recent, int64_t[::1] seen,
                 int64_t[::1] held, unsigned char[::1] raised, float[:, :, ::1] levels,
                 unsigned char[:, ::1] learned):
    cdef Py_ssize_t rows = admitted.rows, length = admitted.length, n = admitted.n, at, piece, age
    cdef size_t size = n * sizeof(float)
    cdef const float *values
    cdef double limit
    cdef Median row
    if not (pieces.shape[0] == usable.shape[0] == levels.shape[0] == learned.shape[0]
            and pieces.shape[1] == usable.shape[1] == levels.shape[1] == learned.shape[1] == rows
            and level.shape[0] == recent.shape[0] == seen.shape[0] == held.shape[0] == raised.shape[0] == rows
            and pieces.shape[2] == levels.shape[2] == level.shape[1] == recent.shape[2] == n >= bands.shape[1]
            and recent.shape[1] == length):
        raise ValueError("the arrays differ in shape")
    with nogil:
        for at in range(rows):  # a row at a time, so that its sorted values stay in the first-level cache
            row = admitted.row(at)
            for piece in range(pieces.shape[0]):
                if usable[piece, at]:
                    values = &pieces[piece, at, 0]
                    limit = to_stay_raised if raised[at] else to_raise
                    raised[at] = row.count[0] >= fewest and largest_rise(values, &level[at, 0], bands) > limit
                    memcpy(&recent[at, seen[at] % length, 0], values, size)
                    seen[at] += 1
                    if raised[at]:
                        held[at] += 1
                    else:
                        admit(&row, values)
                        # Counting down, and not starting again, lets a state that is mostly raised win in the end too.
                        held[at] = max(0, held[at] - 1)
                    if held[at] >= longest_hold:
                        for age in range(length):  # oldest first; together they replace all that was admitted
                            admit(&row, &recent[at, (seen[at] + age) % length, 0])
                        held[at] = 0
                        raised[at] = False
                learned[piece, at] = row.count[0] >= fewest
                if learned[piece, at]:
                    memcpy(&level[at, 0], row.median, size)
                memcpy(&levels[piece, at, 0], &level[at, 0], size)
