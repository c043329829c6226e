"""All the C kernels. They are one module because Cython's support code takes far longer to compile than they do."""

from libc.math cimport INFINITY
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

cdef extern from "lanes.h":
    enum: LANES

include "contrast.pxi"
include "decode.pxi"
include "encode.pxi"
include "halfband.pxi"
include "median.pxi"
include "moments.pxi"
include "pieces.pxi"
include "pli.pxi"
include "polyphase.pxi"
include "repeats.pxi"
include "rk4.pxi"
include "sos.pxi"
include "spectra.pxi"
include "survey.pxi"
