# Short spectra. `eegtool.kernels.spectra` is its typed front.

cdef extern from "spectra.h" nogil:
    enum: LONGEST
    void spectra_lanes(const float **source, float **target, int n, int bins, const float *taper, const float *turns,
                       const int32_t *reversed)

LONGEST_FRAME = LONGEST


def spectra(const float[:, :, :] frames, const float[::1] taper, const float[:, ::1] turns, const int32_t[::1] order,
            float[:, :, ::1] out):
    cdef Py_ssize_t inner = frames.shape[1], rows = frames.shape[0] * inner, n = frames.shape[2], group, lane, row
    cdef const float *read[LANES]
    cdef float *write[LANES]
    if not 4 <= n <= LONGEST or n & (n - 1) or frames.strides[2] != sizeof(float):
        raise ValueError("a frame must be a power of two of adjacent samples")
    if not (out.shape[0] == frames.shape[0] and out.shape[1] == inner and 0 < out.shape[2] <= n // 2
            and taper.shape[0] == n and turns.shape[0] == order.shape[0] == n // 2 and turns.shape[1] == 2):
        raise ValueError("the arrays differ in shape")
    with nogil:
        for group in range((rows + LANES - 1) // LANES):
            for lane in range(LANES):
                row = min(group * LANES + lane, rows - 1)  # spare lanes repeat the last row
                read[lane] = &frames[row // inner, row % inner, 0]
                write[lane] = &out[row // inner, row % inner, 0]
            spectra_lanes(read, write, <int>n, <int>out.shape[2], &taper[0], &turns[0, 0], &order[0])
