# EDF and BDF record decoding. `eegtool.kernels.records` is its typed front.

cdef extern from "decode.h" nogil:
    void decode_run(const unsigned char *bytes, float *out, Py_ssize_t n, int width, double gain, double offset)


def decode(const unsigned char[:, ::1] records, const int64_t[::1] starts, Py_ssize_t samples, int width,
           const double[::1] gains, const double[::1] offsets, float[:, ::1] out):
    cdef Py_ssize_t channels = starts.shape[0], record, channel
    if width not in (2, 3) or samples < 1:
        raise ValueError("samples are 2 or 3 bytes wide, and a record holds at least one")
    if not gains.shape[0] == offsets.shape[0] == out.shape[0] == channels or out.shape[1] != records.shape[0] * samples:
        raise ValueError("the arrays differ in shape")
    for channel in range(channels):
        if starts[channel] < 0 or starts[channel] + samples * width > records.shape[1]:
            raise ValueError("a channel lies outside the record")
    with nogil:
        for record in range(records.shape[0]):
            for channel in range(channels):
                decode_run(&records[record, starts[channel]], &out[channel, record * samples], samples, width,
                           gains[channel], offsets[channel])
