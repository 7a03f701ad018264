/* The kernel's dense loops, compiled for each set of vector instructions that it may meet.

   Matrices are stored by rows, `stride` numbers apart. Every width is a multiple of BLOCK, so no
   loop has a remainder; callers pad with zeros. */

#include <stddef.h>

#define BLOCK 8

typedef struct {
    const char *name;
    /* BLOCK rows of C = keep C + sign A B, with A[i, k] at A[i * a_row + k * a_step].
       `keep` is 0 or 1. */
    void (*multiply)(double *C, ptrdiff_t c_stride, int keep, double sign, const double *A,
                     ptrdiff_t a_row, ptrdiff_t a_step, const double *B, ptrdiff_t b_stride,
                     ptrdiff_t depth, ptrdiff_t width);
    /* out = the sum of factor[k] B[row[k]]. `out` may be one of those rows. */
    void (*combine)(double *out, const double *factor, const ptrdiff_t *row, ptrdiff_t count,
                    const double *B, ptrdiff_t stride, ptrdiff_t width);
    /* B[i, j] *= by_row[i] by_column[j] */
    void (*scale)(double *B, ptrdiff_t stride, const double *by_row, const double *by_column,
                  ptrdiff_t rows, ptrdiff_t width);
    /* out = each column's sum of squares */
    void (*squares)(double *out, const double *B, ptrdiff_t stride, ptrdiff_t rows,
                    ptrdiff_t width);
    /* out = the transpose of BLOCK rows of B */
    void (*transpose)(double *out, ptrdiff_t out_stride, const double *B, ptrdiff_t stride,
                      ptrdiff_t width);
} Loops;

#if defined(__GNUC__) && !defined(GNSSPOS_PLAIN_C) /* GCC and Clang */
#define INLINE inline __attribute__((always_inline))
#define BASELINE_LANES 2
#if defined(__x86_64__)
#define WIDER_VECTORS
#endif
#else
#define INLINE inline
#define BASELINE_LANES 1
#endif

#define SET baseline
#define TARGET
#define LANES BASELINE_LANES
#define ROWS 4
#include "vector_loops.h"

#ifdef WIDER_VECTORS
#define SET avx2
#define TARGET __attribute__((target("avx2,fma")))
#define LANES 4
#define ROWS 4
#include "vector_loops.h"

#define SET avx512
#define TARGET __attribute__((target("avx512f")))
#define LANES 8
#define ROWS 8
#include "vector_loops.h"
#endif

/* Those that this processor can run, slowest first. Returns how many. */
static int usable_loops(const Loops *found[3]) {
    int count = 0;
    found[count++] = &loops_baseline;
#ifdef WIDER_VECTORS
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found[count++] = &loops_avx2;
    if (__builtin_cpu_supports("avx512f"))
        found[count++] = &loops_avx512;
#endif
    return count;
}
