/* A logarithm that the compiler can vectorise, as it cannot the library's. */
#ifndef EEGTOOL_QUICK_LOG_H
#define EEGTOOL_QUICK_LOG_H

#include <stdint.h>
#include <string.h>

#include "cpu.h"

/* For a positive, normal x, good to 1e-6. */
INLINE float quick_log(float x) {
    int32_t bits;
    float mantissa;
    memcpy(&bits, &x, sizeof bits);
    const int32_t exponent = (bits - 0x3f3504f3) >> 23; /* so that the mantissa lies within a factor of root 2 of 1 */
    bits -= exponent * (1 << 23);
    memcpy(&mantissa, &bits, sizeof bits);
    const float s = (mantissa - 1) / (mantissa + 1), square = s * s;
    return exponent * 0.69314718f + s * (2 + square * (2.0f / 3 + square * (2.0f / 5 + square * (2.0f / 7))));
}

#endif
