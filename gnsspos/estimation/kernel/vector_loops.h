/* The `Loops` of one SET of instructions, whose vectors hold LANES numbers. vectors.h includes
   this once for each. A tile of ROWS by three vectors fills the registers. */

#define JOINED(a, b) a##_##b
#define OF_SET(a, b) JOINED(a, b)
#define OWN(name) OF_SET(name, SET)
#define QUOTED(a) #a
#define NAME_OF(a) QUOTED(a)

#if LANES > 1
typedef double OWN(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#else
typedef double OWN(vector);
#endif
#define VECTOR OWN(vector)
#define AT(address) (*(VECTOR *)(address))

TARGET static INLINE void OWN(tile)(double *C, ptrdiff_t c_stride, int keep, double sign,
                                    const double *A, ptrdiff_t a_row, ptrdiff_t a_step,
                                    const double *B, ptrdiff_t b_stride, ptrdiff_t depth,
                                    const int vectors) {
    const VECTOR zero = {0};
    VECTOR sum[ROWS][3];
    for (int i = 0; i < ROWS; i++)
        for (int j = 0; j < vectors; j++) sum[i][j] = zero;
    for (ptrdiff_t k = 0; k < depth; k++, A += a_step, B += b_stride)
        for (int i = 0; i < ROWS; i++)
            for (int j = 0; j < vectors; j++) sum[i][j] += A[i * a_row] * AT(B + j * LANES);
    for (int i = 0; i < ROWS; i++, C += c_stride)
        for (int j = 0; j < vectors; j++)
            AT(C + j * LANES) = (keep ? AT(C + j * LANES) : zero) + sign * sum[i][j];
}

TARGET static void OWN(multiply)(double *C, ptrdiff_t c_stride, int keep, double sign,
                                 const double *A, ptrdiff_t a_row, ptrdiff_t a_step,
                                 const double *B, ptrdiff_t b_stride, ptrdiff_t depth,
                                 ptrdiff_t width) {
    for (ptrdiff_t j = 0; j < width; j += 3 * LANES)
        for (int i = 0; i < BLOCK; i += ROWS) {
            double *c = C + i * c_stride + j;
            const double *a = A + i * a_row;
            if (width - j >= 3 * LANES)
                OWN(tile)(c, c_stride, keep, sign, a, a_row, a_step, B + j, b_stride, depth, 3);
            else if (width - j == 2 * LANES)
                OWN(tile)(c, c_stride, keep, sign, a, a_row, a_step, B + j, b_stride, depth, 2);
            else
                OWN(tile)(c, c_stride, keep, sign, a, a_row, a_step, B + j, b_stride, depth, 1);
        }
}

TARGET static INLINE void OWN(strip)(double *out, const double *factor, const ptrdiff_t *row,
                                     ptrdiff_t count, const double *B, ptrdiff_t stride,
                                     const int vectors) {
    const VECTOR zero = {0};
    VECTOR sum[8];
    for (int j = 0; j < vectors; j++) sum[j] = zero;
    for (ptrdiff_t k = 0; k < count; k++)
        for (int j = 0; j < vectors; j++) sum[j] += factor[k] * AT(B + row[k] * stride + j * LANES);
    for (int j = 0; j < vectors; j++) AT(out + j * LANES) = sum[j];
}

TARGET static void OWN(combine)(double *out, const double *factor, const ptrdiff_t *row,
                                ptrdiff_t count, const double *B, ptrdiff_t stride,
                                ptrdiff_t width) {
    ptrdiff_t j = 0;
    for (; j + 8 * LANES <= width; j += 8 * LANES)
        OWN(strip)(out + j, factor, row, count, B + j, stride, 8);
    if (j + 4 * LANES <= width) {
        OWN(strip)(out + j, factor, row, count, B + j, stride, 4);
        j += 4 * LANES;
    }
    if (j + 3 * LANES == width)
        OWN(strip)(out + j, factor, row, count, B + j, stride, 3);
    else if (j + 2 * LANES == width)
        OWN(strip)(out + j, factor, row, count, B + j, stride, 2);
    else if (j < width)
        OWN(strip)(out + j, factor, row, count, B + j, stride, 1);
}

TARGET static void OWN(scale)(double *B, ptrdiff_t stride, const double *by_row,
                              const double *by_column, ptrdiff_t rows, ptrdiff_t width) {
    for (ptrdiff_t i = 0; i < rows; i++, B += stride) {
        const double factor = by_row[i];
        for (ptrdiff_t j = 0; j < width; j += LANES) AT(B + j) *= factor * AT(by_column + j);
    }
}

TARGET static void OWN(squares)(double *out, const double *B, ptrdiff_t stride, ptrdiff_t rows,
                                ptrdiff_t width) {
    for (ptrdiff_t j = 0; j < width; j += LANES) {
        VECTOR sum = {0};
        for (ptrdiff_t i = 0; i < rows; i++) sum += AT(B + i * stride + j) * AT(B + i * stride + j);
        AT(out + j) = sum;
    }
}

TARGET static void OWN(transpose)(double *out, ptrdiff_t out_stride, const double *B,
                                  ptrdiff_t stride, ptrdiff_t width) {
    for (ptrdiff_t j = 0; j < width; j++, out += out_stride) {
        double column[BLOCK];
        for (int i = 0; i < BLOCK; i++) column[i] = B[i * stride + j];
        for (int i = 0; i < BLOCK; i++) out[i] = column[i];
    }
}

static const Loops OWN(loops) = {
    NAME_OF(SET), OWN(multiply), OWN(combine), OWN(scale), OWN(squares), OWN(transpose),
};

#undef SET
#undef TARGET
#undef LANES
#undef ROWS
