# The ODE solver. `eegtool.kernels.rk4` is its typed front.

cdef extern from "rk4.h" nogil:
    enum: OUTPUTS
    Py_ssize_t padded(Py_ssize_t n)
    Py_ssize_t scratch_size(Py_ssize_t size, Py_ssize_t width)
    void solve(const float *start, Py_ssize_t rows, Py_ssize_t size, const float *times, Py_ssize_t steps,
               const float *first, const float *second, Py_ssize_t width, float *scratch, float *out)

RK4_OUTPUTS = OUTPUTS


def integrate(const float[:, ::1] start, const float[::1] times, const float[:, ::1] first, const float[:, ::1] second,
              float[:, :, ::1] out):
    cdef Py_ssize_t rows = start.shape[0], size = start.shape[1], steps = times.shape[0], width = second.shape[1] - 1
    if not (first.shape[0] == padded(width) and first.shape[1] == size + 2 and second.shape[0] == padded(size)
            and out.shape[0] == steps > 0 and out.shape[1] == rows > 0 and out.shape[2] == size > 0 and width >= 0):
        raise ValueError("the arrays differ in shape")
    cdef char *memory = <char *>malloc(scratch_size(size, width) * sizeof(float) + 64)
    if memory == NULL:
        raise MemoryError
    cdef float *aligned = <float *>(memory + 64 - <size_t>memory % 64)
    with nogil:
        solve(&start[0, 0], rows, size, &times[0], steps, &first[0, 0], &second[0, 0], width, aligned, &out[0, 0, 0])
    free(memory)
