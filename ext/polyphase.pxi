# Lowering a rate. `eegtool.kernels.filters` is its typed front.

cdef extern from "polyphase.h" nogil:
    void polyphase_row(const float *x, const float *taps, Py_ssize_t length, Py_ssize_t up, Py_ssize_t down,
                       Py_ssize_t position, float *out, Py_ssize_t count)


def polyphase(const float[:, :] signal, const float[:, ::1] taps, Py_ssize_t down, Py_ssize_t position,
              float[:, :] out):
    cdef Py_ssize_t up = taps.shape[0], length = taps.shape[1], count = out.shape[1], channel
    if up < 1 or down < 1 or length < 1 or length % LANES or out.shape[0] != signal.shape[0]:
        raise ValueError("the arrays differ in shape")
    if not count:
        return
    if position < 0 or (position + (count - 1) * down) // up + length > signal.shape[1]:
        raise ValueError("an output needs samples outside the signal")
    if signal.strides[1] != sizeof(float) or (count > 1 and out.strides[1] != sizeof(float)):
        raise ValueError("a channel's samples must be adjacent")
    with nogil:
        for channel in range(signal.shape[0]):
            polyphase_row(&signal[channel, 0], &taps[0, 0], length, up, down, position, &out[channel, 0], count)
