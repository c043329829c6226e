# EDF record encoding. `eegtool.kernels.records` is its typed front.

cdef extern from "encode.h" nogil:
    void encode_run(const float *values, int16_t *out, Py_ssize_t n, double bottom, double step)


def encode(const float[:, ::1] signal, const double[::1] bottoms, const double[::1] steps, int16_t[:, :, ::1] records,
           Py_ssize_t first):
    cdef Py_ssize_t channels = signal.shape[0], samples = signal.shape[1], size = records.shape[2], channel, done, at, n
    if not (bottoms.shape[0] == steps.shape[0] == records.shape[1] == channels and size > 0
            and 0 <= first <= records.shape[0] * size - samples):
        raise ValueError("the arrays differ in shape")
    with nogil:
        for channel in range(channels):
            done = 0
            while done < samples:
                at = first + done
                n = min(size - at % size, samples - done)
                encode_run(&signal[channel, done], &records[at // size, channel, at % size], n, bottoms[channel],
                           steps[channel])
                done += n
