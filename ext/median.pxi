# Running medians. `eegtool.kernels.median` is its typed front.

cdef extern from "median.h" nogil:
    void replace_sorted(float *sorted, Py_ssize_t length, Py_ssize_t n, const float *leaving, const float *arriving,
                        float *below)


def add_to_medians(const float[:, ::1] values, const unsigned char[::1] chosen, float[:, :, ::1] ring,
                   float[:, :, ::1] ordered, int64_t[::1] count, float[:, ::1] median):
    cdef Py_ssize_t rows = ring.shape[0], length = ring.shape[1], n = ring.shape[2], row, slot, filled, i
    cdef const float *low
    cdef const float *high
    cdef float *middle
    if not (values.shape[0] == chosen.shape[0] == ordered.shape[0] == count.shape[0] == median.shape[0] == rows
            and ordered.shape[1] == length > 0 and values.shape[1] == ordered.shape[2] == median.shape[1] == n > 0):
        raise ValueError("the arrays differ in shape")
    with nogil:
        for row in range(rows):
            if not chosen[row]:
                continue
            slot = count[row] % length
            replace_sorted(&ordered[row, 0, 0], length, n, &ring[row, slot, 0], &values[row, 0], &median[row, 0])
            count[row] += 1
            filled = min(count[row], length)
            memcpy(&ring[row, slot, 0], &values[row, 0], n * sizeof(float))
            low, high, middle = &ordered[row, (filled - 1) // 2, 0], &ordered[row, filled // 2, 0], &median[row, 0]
            for i in range(n):
                middle[i] = (low[i] + high[i]) / 2
