# Second moments of the channels. `eegtool.kernels.statistics` is its typed front.

cdef extern from "moments.h" nogil:
    void moments_span(const float *x, Py_ssize_t channels, Py_ssize_t samples, const int *lags,
                      int lag_count, double *products, double *increments)


def moments(const float[:, :, ::1] signal, const int[::1] lags, double[:, :, ::1] products,
            double[:, :, ::1] increments):
    cdef Py_ssize_t channels = signal.shape[1], samples = signal.shape[2], span
    if not (products.shape[0] == increments.shape[0] == signal.shape[0] and increments.shape[1] == lags.shape[0]
            and products.shape[1] == products.shape[2] == increments.shape[2] == channels):
        raise ValueError("the arrays differ in shape")
    if min(lags) < 1:
        raise ValueError("a lag must be positive")
    with nogil:
        for span in range(signal.shape[0]):
            moments_span(&signal[span, 0, 0], channels, samples, &lags[0], <int>lags.shape[0], &products[span, 0, 0],
                         &increments[span, 0, 0])
