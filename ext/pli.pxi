# Phase lag index. `eegtool.kernels.spectra` is its typed front.

cdef extern from "pli.h" nogil:
    void pli_window(const float *re, const float *im, Py_ssize_t channels, Py_ssize_t n, float *out)


def phase_lag_index(const float[:, :, ::1] re, const float[:, :, ::1] im, float[:, :, ::1] out):
    cdef Py_ssize_t windows = re.shape[0], channels = re.shape[1], samples = re.shape[2], window
    if not (im.shape[0] == out.shape[0] == windows and im.shape[1] == out.shape[1] == out.shape[2] == channels
            and im.shape[2] == samples > 0):
        raise ValueError("the arrays differ in shape")
    with nogil:
        for window in range(windows if channels else 0):
            pli_window(&re[window, 0, 0], &im[window, 0, 0], channels, samples, &out[window, 0, 0])
