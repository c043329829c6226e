/* Little-endian 16- and 24-bit samples to physical values. */
#include <stdint.h>
#include <string.h>

#include "cpu.h"

INLINE int16_t little16(const unsigned char *p) {
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return (int16_t)(p[0] | p[1] << 8);
#else
    int16_t value;
    memcpy(&value, p, 2);
    return value;
#endif
}

INLINE void decode_run_body(const unsigned char *__restrict bytes, float *__restrict out, ptrdiff_t n, int width,
                            double gain, double offset) {
    if (width == 2)
        for (ptrdiff_t i = 0; i < n; i++) out[i] = (float)(little16(bytes + 2 * i) * gain + offset);
    else
        for (ptrdiff_t i = 0; i < n; i++) {
            const unsigned char *p = bytes + 3 * i;
            out[i] = (float)((p[0] + 256 * p[1] + 65536 * (signed char)p[2]) * gain + offset);
        }
}

DISPATCH(decode_run, (const unsigned char *bytes, float *out, ptrdiff_t n, int width, double gain, double offset),
         (bytes, out, n, width, gain, offset))
