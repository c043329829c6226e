# Halving a rate. `eegtool.kernels.filters` is its typed front.

cdef extern from "halfband.h" nogil:
    enum: HALFBAND_TAPS
    void halfband_row(const float *x, const float *taps, int length, float middle, float *out, Py_ssize_t count)


def halfband(const float[:, :] signal, const float[::1] taps, float middle, Py_ssize_t position, float[:, :] out):
    cdef Py_ssize_t length = taps.shape[0], count = out.shape[1], channel
    if not 2 <= length <= HALFBAND_TAPS or length % 2 or out.shape[0] != signal.shape[0]:
        raise ValueError("the arrays differ in shape")
    if not count:
        return
    if position < 0 or position + 2 * (count - 1 + length) > signal.shape[1]:
        raise ValueError("an output needs samples outside the signal")
    if signal.strides[1] != sizeof(float) or (count > 1 and out.strides[1] != sizeof(float)):
        raise ValueError("a channel's samples must be adjacent")
    with nogil:
        for channel in range(signal.shape[0]):
            halfband_row(&signal[channel, position], &taps[0], <int>length, middle, &out[channel, 0], count)
