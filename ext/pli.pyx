"""Phase lag index. `eegtool.kernels.pli` is its typed front."""

from libc.string cimport memcpy

cdef extern from "pli.h" nogil:
    void pli_window(const float *re, const float *im, Py_ssize_t channels, Py_ssize_t n, float *out)


def run(const float[:, :, ::1] re, const float[:, :, ::1] im, float[:, :, ::1] out):
    cdef Py_ssize_t windows = re.shape[0], channels = re.shape[1], samples = re.shape[2], window
    if not (im.shape[0] == out.shape[0] == windows and im.shape[1] == out.shape[1] == out.shape[2] == channels
            and im.shape[2] == samples > 0):
        raise ValueError("the arrays differ in shape")
    # Each sample is loaded once for every other channel, so a copy that starts on a cache line pays for itself.
    cdef Py_ssize_t size = channels * samples
    cdef unsigned char[::1] scratch = bytearray(2 * size * sizeof(float) + 64)
    cdef float *aligned = <float *>(&scratch[0] + (-<size_t>&scratch[0]) % 64)
    with nogil:
        for window in range(windows if channels else 0):
            memcpy(aligned, &re[window, 0, 0], size * sizeof(float))
            memcpy(aligned + size, &im[window, 0, 0], size * sizeof(float))
            pli_window(aligned, aligned + size, channels, samples, &out[window, 0, 0])
