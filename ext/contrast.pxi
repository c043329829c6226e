# Spectra against a background. `eegtool.kernels.spectra` is its typed front.

cdef extern from "contrast.h" nogil:
    void contrast_row(const float *magnitude, const float *usual, const float *lines, int bins, float *change,
                      float *shape)


def contrast(const float[:, :, :] magnitude, const float[:, :, :] usual, const float[:, :, :] lines,
             const int64_t[::1] index, float[:, :, ::1] out):
    cdef Py_ssize_t window, channel, bins = magnitude.shape[2]
    if not (index.shape[0] == out.shape[0] == magnitude.shape[0] and usual.shape[0] == lines.shape[0]
            and out.shape[1] == usual.shape[1] == lines.shape[1] == magnitude.shape[1]
            and usual.shape[2] == lines.shape[2] == bins and out.shape[2] == 2 * bins):
        raise ValueError("the arrays differ in shape")
    if not magnitude.strides[2] == usual.strides[2] == lines.strides[2] == sizeof(float):
        raise ValueError("a spectrum's bins must be adjacent")
    for window in range(index.shape[0]):
        if not 0 <= index[window] < usual.shape[0]:
            raise ValueError("a window's background is not among those given")
    with nogil:
        for window in range(out.shape[0]):
            for channel in range(out.shape[1]):
                contrast_row(&magnitude[window, channel, 0], &usual[index[window], channel, 0],
                             &lines[index[window], channel, 0], <int>bins, &out[window, channel, 0],
                             &out[window, channel, bins])
