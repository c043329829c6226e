# The SOS filter. `eegtool.kernels.filters` is its typed front.

cdef extern from "sos.h" nogil:
    int use_avx2()
    void sos_lanes(const float **source, float **target, Py_ssize_t samples, const double *k, int sections,
                   double gain, double *state, int backward)

SOS_LANES = LANES


def instruction_set():
    return "avx2" if use_avx2() else "baseline"


def run_sections(const float[:, :] source, float[:, :] target, const double[:, ::1] k, double gain,
                 double[:, :, :, ::1] state, bint backward):
    cdef Py_ssize_t channels = source.shape[0], samples = source.shape[1], group, lane, channel
    cdef const float *read[LANES]
    cdef float *write[LANES]
    if target.shape[0] != channels or target.shape[1] != samples:
        raise ValueError("source and target differ in shape")
    if (state.shape[0] * LANES < channels or state.shape[1] != k.shape[0] or state.shape[2] != 2
            or state.shape[3] != LANES or k.shape[1] != 4):
        raise ValueError("the state does not fit this filter and signal")
    if samples > 1 and (source.strides[1] != sizeof(float) or target.strides[1] != sizeof(float)):
        raise ValueError("a channel's samples must be adjacent")
    if samples == 0:
        return
    with nogil:
        for group in range((channels + LANES - 1) // LANES):
            for lane in range(LANES):
                # Spare lanes repeat the last channel, state included, and so store the same values again.
                channel = min(group * LANES + lane, channels - 1)
                read[lane] = &source[channel, 0]
                write[lane] = &target[channel, 0]
            sos_lanes(read, write, samples, &k[0, 0], <int>k.shape[0], gain, &state[group, 0, 0, 0], backward)
