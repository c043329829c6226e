# Statistics for the signal-quality rules. `eegtool.kernels.statistics` is its typed front.

cdef extern from "survey.h" nogil:
    void survey_piece(const float *x, const float *mains, Py_ssize_t n, float *out)


def survey(const float[:, :] signal, const float[:, ::1] mains, float[:, :, ::1] out):
    cdef Py_ssize_t n = mains.shape[1], channel, piece
    if (mains.shape[0] != 4 or n < 1 or out.shape[0] != signal.shape[0] or out.shape[1] * n > signal.shape[1]
            or out.shape[2] != 5):
        raise ValueError("the arrays differ in shape")
    if signal.shape[1] > 1 and signal.strides[1] != sizeof(float):
        raise ValueError("a channel's samples must be adjacent")
    with nogil:
        for channel in range(out.shape[0]):
            for piece in range(out.shape[1]):
                survey_piece(&signal[channel, piece * n], &mains[0, 0], n, &out[channel, piece, 0])
