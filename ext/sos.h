/* A cascade of second-order sections over LANES channels abreast.
 *
 * A recursive filter cannot be vectorised along time, so a tile of samples is transposed to (time, lane), run through
 * the sections while it sits in the first-level cache, and transposed back. Arithmetic is in double: in single
 * precision the poles of a 0.1 Hz high-pass turn an amplifier's offset into noise as large as the EEG.
 */
#include <math.h>

#include "lanes.h"

#define TILE 64

#ifdef VECTORS
typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define SPAN 4
#define WIDEN(p) ((lanes){(p)[0], (p)[1], (p)[2], (p)[3]})
#define NARROW(p, x) (*(f4 *)(p) = __builtin_convertvector(x, f4))
#else
typedef double lanes;
#define SPAN 1
#define WIDEN(p) (*(p))
#define NARROW(p, x) (*(p) = (float)(x))
#endif

/* One section, or a pair whose b2 is 1 (as in a Butterworth or notch filter), in direct form II with b0 = 1.
 *
 * A sample takes four multiply-adds, one of which waits for the sample before. A pair hides that wait, and trades one
 * multiply-add for an addition, which has execution units of its own. The first pass over a tile reads single precision
 * and the last writes it. `pair`, `first` and `last` are constants wherever this is inlined. */
INLINE void pass(float *narrow, double *wide, ptrdiff_t stride, int n, const double *k, double gain, double *state,
                 int pair, int first, int last) {
    double b1[2], b2[2], a1[2], a2[2];
    lanes w1[2][LANES / SPAN], w2[2][LANES / SPAN];
    for (int s = 0; s <= pair; s++) {
        b1[s] = k[4 * s], b2[s] = k[4 * s + 1], a1[s] = -k[4 * s + 2], a2[s] = -k[4 * s + 3];
        for (int v = 0; v < LANES / SPAN; v++)
            w1[s][v] = ((lanes *)(state + 2 * LANES * s))[v], w2[s][v] = ((lanes *)(state + 2 * LANES * s + LANES))[v];
    }
#ifdef VECTORS
    PRAGMA(GCC unroll 2)
#endif
    for (int t = 0; t < n; t++, narrow += stride, wide += stride)
        for (int v = 0; v < LANES / SPAN; v++) {
            lanes x = first ? WIDEN(narrow + SPAN * v) : ((lanes *)wide)[v];
            for (int s = 0; s <= pair; s++) {
                lanes w = x + a2[s] * w2[s][v] + a1[s] * w1[s][v];
                x = (pair ? w + w2[s][v] : w + b2[s] * w2[s][v]) + b1[s] * w1[s][v];
                w2[s][v] = w1[s][v], w1[s][v] = w;
            }
            if (last) NARROW(narrow + SPAN * v, x * gain);
            else ((lanes *)wide)[v] = x;
        }
    for (int s = 0; s <= pair; s++)
        for (int v = 0; v < LANES / SPAN; v++)
            ((lanes *)(state + 2 * LANES * s))[v] = w1[s][v], ((lanes *)(state + 2 * LANES * s + LANES))[v] = w2[s][v];
}

/* k holds (b1, b2, a1, a2) a section; state is (section, 2, LANES). source and target rows may be the same. */
INLINE void sos_lanes_body(const float *const *source, float *const *target, ptrdiff_t samples, const double *k,
                           int sections, double gain, double *state, int backward) {
    ALIGNED float narrow[TILE][LANES];
    ALIGNED double wide[TILE][LANES];
    for (ptrdiff_t done = 0; done < samples; done += TILE) {
        const int n = samples - done < TILE ? (int)(samples - done) : TILE, t = backward ? n - 1 : 0;
        const ptrdiff_t at = backward ? samples - done - n : done, stride = backward ? -LANES : LANES;
        gather(narrow, source, at, n);
#ifdef VECTORS
        /* Sixteen streams, perhaps backwards, are too many for the hardware to fetch ahead by itself. */
        if (done + 2 * TILE <= samples)
            for (int l = 0; l < LANES; l++)
                for (ptrdiff_t next = backward ? at - TILE : at + TILE, i = 0; i < TILE; i += 16)
                    __builtin_prefetch(source[l] + next + i), __builtin_prefetch(target[l] + next + i, 1);
#endif
        for (int s = 0, pair; s < sections; s += 1 + pair) {
            pair = s + 1 < sections && fabs(k[4 * s + 1] - 1) < 1e-15 && fabs(k[4 * s + 5] - 1) < 1e-15;
#define PASS(two, first, last) pass(narrow[t], wide[t], stride, n, k + 4 * s, gain, state + 2 * LANES * s, two, first, last)
#define EITHER(first, last) (pair ? PASS(1, first, last) : PASS(0, first, last))
            if (s + 1 + pair == sections) s == 0 ? EITHER(1, 1) : EITHER(0, 1);
            else s == 0 ? EITHER(1, 0) : EITHER(0, 0);
        }
        scatter(narrow, target, at, n);
        /* On a flat channel the state decays towards subnormal numbers, which some CPUs handle 100 times slower. */
        if (done % (8 * TILE) == 0)
            for (int i = 0; i < 2 * LANES * sections; i++) state[i] = fabs(state[i]) < 1e-20 ? 0 : state[i];
    }
}

DISPATCH(sos_lanes,
         (const float *const *source, float *const *target, ptrdiff_t samples, const double *k, int sections,
          double gain, double *state, int backward),
         (source, target, samples, k, sections, gain, state, backward))
