# The banded equations of estimation/paths.py, eliminated an epoch at a time. Each step's blocks
# are made as they are needed.

cdef enum:
    SIZE = 6

ctypedef double[SIZE][SIZE] Square


cdef inline void add_blocks(
    Square N, const double *inverse, double a, double b, double c, double d
) noexcept nogil:
    """Add `[[a, b], [c, d]]`, each times the same 3 by 3 matrix."""
    cdef Index i, j
    for i in range(3):
        for j in range(3):
            N[i][j] += a * inverse[3 * i + j]
            N[i][3 + j] += b * inverse[3 * i + j]
            N[3 + i][j] += c * inverse[3 * i + j]
            N[3 + i][3 + j] += d * inverse[3 * i + j]


cdef inline double decompose(Square N) noexcept nogil:
    """`L D L'` in place, with the inverse of D on the diagonal. Returns the determinant, or zero
    if it is not positive definite."""
    cdef Index i, j, k
    cdef double factor, determinant = 1.0
    for k in range(SIZE):
        determinant *= N[k][k] if N[k][k] > 0 else 0.0
        N[k][k] = 1 / N[k][k]
        for i in range(SIZE - 1, k, -1):
            factor = N[i][k] * N[k][k]
            for j in range(k + 1, i + 1):
                N[i][j] -= factor * N[j][k]
            N[i][k] = factor
    return determinant


cdef inline void reduce(Square L, double *b) noexcept nogil:
    """Divide by L."""
    cdef Index i, j
    for i in range(SIZE):
        for j in range(i):
            b[i] -= L[i][j] * b[j]


cdef inline void resolve(Square L, double *b) noexcept nogil:
    """Divide by `D L'`."""
    cdef Index i, j
    for i in range(SIZE - 1, -1, -1):
        b[i] *= L[i][i]
        for j in range(i + 1, SIZE):
            b[i] -= L[j][i] * b[j]


cdef struct Eliminated:
    Square L
    Square below  # the next epoch's block in this column, each row divided by L
    double b[SIZE]


cdef inline void pass_on(Eliminated *epoch, Square N, double *b) noexcept nogil:
    """Take an epoch out of the next one's equations."""
    cdef Index i, j, l
    cdef double factor
    for i in range(SIZE):
        reduce(epoch.L, epoch.below[i])
        for l in range(SIZE):
            factor = epoch.below[i][l] * epoch.L[l][l]
            b[i] -= factor * epoch.b[l]
            for j in range(i + 1):
                N[i][j] -= factor * epoch.below[j][l]


def solve_path(dt, inverse, position_N, position_b, velocity_N, velocity_b):
    cdef Memory memory = Memory()
    cdef Index k, i, j, steps = extent("dt", dt, 0), count = steps + 1
    cdef double *step = memory.floats("dt", dt, (steps,))
    cdef double *weight = memory.floats("inverse", inverse, (steps, 3, 3))
    cdef double *Np = memory.floats("position_N", position_N, (count, 3, 3))
    cdef double *bp = memory.floats("position_b", position_b, (count, 3))
    cdef double *Nv = memory.floats("velocity_N", velocity_N, (count, 3, 3))
    cdef double *bv = memory.floats("velocity_b", velocity_b, (count, 3))
    filtered, smoothed = np.empty((2, count, SIZE))
    cdef double *forward = memory.floats("filtered", filtered, (count, SIZE), True)
    cdef double *x = memory.floats("smoothed", smoothed, (count, SIZE), True)
    cdef Eliminated *epochs = <Eliminated *>memory.new(count, sizeof(Eliminated))
    cdef Eliminated *epoch
    cdef Square N
    cdef double cube = 0.0, square = 0.0, plain = 0.0, log_determinant = 0.0
    with nogil:
        for k in range(count):
            epoch = epochs + k
            add_blocks(epoch.L, Np + 9 * k, 1.0, 0.0, 0.0, 0.0)
            add_blocks(epoch.L, Nv + 9 * k, 0.0, 0.0, 0.0, 1.0)
            for i in range(3):
                epoch.b[i], epoch.b[3 + i] = bp[3 * k + i], bv[3 * k + i]
            if k:
                add_blocks(epoch.L, weight + 9 * (k - 1), cube, -square, -square, 2 * plain)
                pass_on(epoch - 1, epoch.L, epoch.b)
            memcpy(N, epoch.L, sizeof(Square))
            copy(forward + SIZE * k, epoch.b, SIZE)
            decompose(N)
            reduce(N, forward + SIZE * k)
            resolve(N, forward + SIZE * k)
            if k < steps:
                plain = 2 / step[k]
                square = 1.5 * plain * plain
                cube = square * plain
                add_blocks(epoch.L, weight + 9 * k, cube, square, square, 2 * plain)
                add_blocks(epoch.below, weight + 9 * k, -cube, -square, square, plain)
            log_determinant += log(decompose(epoch.L))
            reduce(epoch.L, epoch.b)
        for k in range(steps, -1, -1):
            epoch = epochs + k
            for i in range(SIZE if k < steps else 0):
                for j in range(SIZE):
                    epoch.b[j] -= epoch.below[i][j] * x[SIZE * (k + 1) + i]
            resolve(epoch.L, epoch.b)
            copy(x + SIZE * k, epoch.b, SIZE)
    return filtered, smoothed, log_determinant
