# The sums over runs of rows in estimation/stacks.py. Designs come transposed.

cdef double LEAST_WEIGHT = 1e-300


def centred(starts, values, weight):
    cdef Memory memory = Memory()
    cdef Index k, i, runs = max(extent("starts", starts, 0) - 1, 0)
    cdef Index rows = extent("values", values, 0)
    cdef Index *start = checked_starts(memory, starts, runs, rows)
    cdef double *y = memory.floats("values", values, (rows,))
    cdef double *w = memory.floats("weight", weight, (rows,))
    result = np.empty(rows)
    cdef double *out = memory.floats("result", result, (rows,), True)
    cdef double total, mean
    with nogil:
        for k in range(runs):
            total = mean = 0.0
            for i in range(start[k], start[k + 1]):
                total += w[i]
                mean += w[i] * y[i]
            mean /= max(total, LEAST_WEIGHT)
            for i in range(start[k], start[k + 1]):
                out[i] = y[i] - mean
    return result


def products(starts, columns, x):
    cdef Memory memory = Memory()
    cdef Index k, i, j, runs = extent("x", x, 0)
    cdef Index width = extent("columns", columns, 0), rows = extent("columns", columns, 1)
    cdef Index *start = checked_starts(memory, starts, runs, rows)
    cdef double *a = memory.floats("columns", columns, (width, rows))
    cdef double *unknowns = memory.floats("x", x, (runs, width))
    result = np.zeros(rows)
    cdef double *out = memory.floats("result", result, (rows,), True)
    cdef double factor
    with nogil:
        for j in range(width):
            for k in range(runs):
                factor = unknowns[k * width + j]
                for i in range(start[k], start[k + 1]):
                    out[i] += a[j * rows + i] * factor
    return result


def normals(starts, columns, values, weight, bint offset):
    cdef Memory memory = Memory()
    cdef Index k, i, j, l, runs = max(extent("starts", starts, 0) - 1, 0)
    cdef Index rows = extent("values", values, 0)
    cdef Index *start = checked_starts(memory, starts, runs, rows)
    cdef double *a = memory.floats("columns", columns, (3, rows))
    cdef double *y = memory.floats("values", values, (rows,))
    cdef double *w = memory.floats("weight", weight, (rows,))
    result = np.empty((runs, 3, 3)), np.empty((runs, 3))
    cdef double *N = memory.floats("N", result[0], (runs, 3, 3), True)
    cdef double *b = memory.floats("b", result[1], (runs, 3), True)
    cdef double total
    cdef double mean[4]
    cdef double row[4]
    cdef double sums[3][4]
    with nogil:
        for k in range(runs):
            total = mean[0] = mean[1] = mean[2] = mean[3] = 0.0
            for i in range(start[k], start[k + 1] if offset else 0):
                total += w[i]
                for j in range(3):
                    mean[j] += w[i] * a[j * rows + i]
                mean[3] += w[i] * y[i]
            for j in range(4):
                mean[j] /= max(total, LEAST_WEIGHT)
                sums[0][j] = sums[1][j] = sums[2][j] = 0.0
            for i in range(start[k], start[k + 1]):
                for j in range(3):
                    row[j] = a[j * rows + i] - mean[j]
                row[3] = y[i] - mean[3]
                for j in range(3):
                    for l in range(4):
                        sums[j][l] += w[i] * row[j] * row[l]
            for j in range(3):
                b[3 * k + j] = sums[j][3]
                for l in range(j + 1):
                    N[9 * k + 3 * j + l] = N[9 * k + 3 * l + j] = sums[j][l]
    return result
