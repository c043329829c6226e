/* Physical values to 16-bit samples. */
#include <math.h>
#include <stdint.h>

#include "cpu.h"

/* Each value must lie within 65,535 steps above `bottom`. */
INLINE void encode_run_body(const float *__restrict values, int16_t *__restrict out, ptrdiff_t n, double bottom,
                            double step) {
    for (ptrdiff_t i = 0; i < n; i++) out[i] = (int16_t)((int32_t)rint((values[i] - bottom) / step) - 32768);
}

DISPATCH(encode_run, (const float *values, int16_t *out, ptrdiff_t n, double bottom, double step),
         (values, out, n, bottom, step))
