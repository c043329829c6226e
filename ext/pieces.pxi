# What the background keeps of each piece of a signal. `eegtool.kernels.statistics` is its typed front.

cdef extern from "pieces.h" nogil:
    enum: MOST_FRAMES
    void log_moments(const float **frames, int count, Py_ssize_t bins, float *mean, float *variance)


def piece_moments(const float[:, :, ::1] magnitudes, const unsigned char[:, ::1] usable, Py_ssize_t size,
                  float[:, :, :, ::1] out):
    cdef Py_ssize_t channels = magnitudes.shape[1], bins = magnitudes.shape[2], piece, channel, frame
    cdef const float *frames[MOST_FRAMES]
    cdef int count
    if not (0 < size <= MOST_FRAMES and usable.shape[0] == magnitudes.shape[0] == out.shape[0] * size
            and usable.shape[1] == out.shape[1] == channels and out.shape[2] == 2 and out.shape[3] == bins > 0):
        raise ValueError("the arrays differ in shape")
    with nogil:
        for piece in range(out.shape[0]):
            for channel in range(channels):
                count = 0
                for frame in range(piece * size, (piece + 1) * size):
                    if usable[frame, channel]:
                        frames[count] = &magnitudes[frame, channel, 0]
                        count += 1
                log_moments(frames, count, bins, &out[piece, channel, 0, 0], &out[piece, channel, 1, 0])
