# Spectra against a background. `eegtool.kernels.contrast` is its typed front.

cdef extern from "contrast.h" nogil:
    void contrast_row(const float *magnitude, const float *usual, const float *lines, int bins, float *change,
                      float *shape)


def contrast(const float[:, :, :] magnitude, const float[:, :, :] usual, const float[:, :, :] lines,
             float[:, :, ::1] out):
    cdef Py_ssize_t window, channel, axis, bins = magnitude.shape[2]
    for axis in range(3):
        if not magnitude.shape[axis] == usual.shape[axis] == lines.shape[axis]:
            raise ValueError("the arrays differ in shape")
    if (out.shape[0], out.shape[1], out.shape[2]) != (magnitude.shape[0], magnitude.shape[1], 2 * bins):
        raise ValueError("the arrays differ in shape")
    if not magnitude.strides[2] == usual.strides[2] == lines.strides[2] == sizeof(float):
        raise ValueError("a spectrum's bins must be adjacent")
    with nogil:
        for window in range(out.shape[0]):
            for channel in range(out.shape[1]):
                contrast_row(&magnitude[window, channel, 0], &usual[window, channel, 0], &lines[window, channel, 0],
                             <int>bins, &out[window, channel, 0], &out[window, channel, bins])
