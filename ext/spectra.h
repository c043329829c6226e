/* The magnitudes of many short Fourier transforms, LANES of them abreast.
 *
 * A library transforms one row at a time, and at 64 or 128 samples most of its time goes on getting in and out.
 */
#include <math.h>
#include <stdint.h>

#include "lanes.h"

#define LONGEST 1024

/* A real row of n samples is transformed as n / 2 complex ones, which are then separated. `turns` is (n / 2, 2): the
 * cosine and sine of -2 pi k / n. `reversed` holds the numbers below n / 2 with their bits in reverse order. Each target
 * gets bins 1 to `bins`. */
INLINE void spectra_lanes_body(const float *const *source, float *const *target, int n, int bins, const float *taper,
                               const float *turns, const int32_t *reversed) {
    ALIGNED float tile[LONGEST][LANES];
    floats re[LONGEST / 2], im[LONGEST / 2];
    const int half = n / 2;
    gather(tile, source, 0, n);
    for (int lane = 0; lane < LANES; lane += FLOATS) {
#define SAMPLE(t) (*(floats *)&tile[t][lane] * taper[t])
        for (int j = 0; j < half; j += 2) { /* the first butterflies need no turn */
            const int a = 2 * reversed[j], b = 2 * reversed[j + 1];
            const floats ar = SAMPLE(a), ai = SAMPLE(a + 1), br = SAMPLE(b), bi = SAMPLE(b + 1);
            re[j] = ar + br, im[j] = ai + bi, re[j + 1] = ar - br, im[j + 1] = ai - bi;
        }
        for (int apart = 2; apart < half; apart *= 2)
            for (int k = 0, step = half / apart; k < apart; k++) {
                const float c = turns[2 * k * step], s = turns[2 * k * step + 1];
                for (int a = k, b = k + apart; a < half; a += 2 * apart, b += 2 * apart) {
                    const floats ar = re[a], ai = im[a], br = re[b] * c - im[b] * s, bi = re[b] * s + im[b] * c;
                    re[a] = ar + br, im[a] = ai + bi, re[b] = ar - br, im[b] = ai - bi;
                }
            }
        for (int k = 1; k < half && k <= bins; k++) {
            const float c = turns[2 * k], s = turns[2 * k + 1];
            const floats even_re = re[k] + re[half - k], even_im = im[k] - im[half - k];
            const floats odd_re = im[k] + im[half - k], odd_im = re[half - k] - re[k];
            const floats real = even_re + odd_re * c - odd_im * s, imaginary = even_im + odd_re * s + odd_im * c;
            *(floats *)&tile[k - 1][lane] = (real * real + imaginary * imaginary) * 0.25f;
        }
        *(floats *)&tile[half - 1][lane] = (re[0] - im[0]) * (re[0] - im[0]);
    }
    for (int k = 0; k < bins; k++) {
        SIMD()
        for (int lane = 0; lane < LANES; lane++) tile[k][lane] = sqrtf(tile[k][lane]);
    }
    scatter(tile, target, 0, bins);
}

DISPATCH(spectra_lanes,
         (const float *const *source, float *const *target, int n, int bins, const float *taper, const float *turns,
          const int32_t *reversed),
         (source, target, n, bins, taper, turns, reversed))
