# Exact repeats in a signal. `eegtool.kernels.statistics` is its typed front.

cdef extern from "repeats.h" nogil:
    void repeats_in(const float *x, Py_ssize_t n, Py_ssize_t first, Py_ssize_t pieces, float fastest, signed char *out)


def repeats(const float[:, :] signal, Py_ssize_t n, Py_ssize_t first, float fastest, signed char[:, ::1] out):
    cdef Py_ssize_t channel, pieces = first + out.shape[1]
    if n < 2 or first < 0 or out.shape[0] != signal.shape[0] or pieces * n > signal.shape[1]:
        raise ValueError("the arrays differ in shape")
    if not out.shape[1]:
        return
    if signal.strides[1] != sizeof(float):
        raise ValueError("a channel's samples must be adjacent")
    with nogil:
        for channel in range(out.shape[0]):
            repeats_in(&signal[channel, 0], n, first, pieces, fastest, &out[channel, 0])
