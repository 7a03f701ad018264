# The loops of estimation/integers, step for step. Those modules give the reasons.


cdef inline void subtract(double *row, double times, double *other, Index size) noexcept nogil:
    cdef Index i
    for i in range(size if times else 0):
        row[i] -= times * other[i]


def swap_and_reduce(L, variances, Z, double worth_a_swap, double largest_factor):
    cdef Memory memory = Memory()
    cdef Index i, k = 1, n = extent("variances", variances, 0)
    cdef double *d = memory.floats("variances", variances, (n,), True)
    cdef Matrix lower = Matrix(memory.floats("L", L, (n, n), True), n)
    cdef Matrix z = Matrix(memory.floats("Z", Z, (n, n), True), n)
    cdef double whole, part, first, back, old
    cdef double *row
    cdef bint grown = False
    while k < n and not grown:
        row = row_of(lower, k)
        whole = rint(row[k - 1])
        part = row[k - 1] - whole
        first = d[k] + part * part * d[k - 1]
        if not 0 < first < worth_a_swap * d[k - 1]:
            k += 1
            continue
        subtract(row, whole, row - n, k - 1)
        subtract(row_of(z, k), whole, row_of(z, k - 1), n)
        grown = whole != 0 and k > 1 and fabs(row[0]) + fabs(row[k - 2]) > largest_factor
        row[k - 1] = back = part * d[k - 1] / first
        for i in range(k - 1):
            row[i], row[i - n] = row[i - n], row[i]
        for i in range(k + 1, n):
            row, old = row_of(lower, i), row_of(lower, i)[k]
            row[k] = row[k - 1] - part * old
            row[k - 1] = old + back * row[k]
        d[k - 1], d[k], row = first, d[k - 1] * d[k] / first, row_of(z, k)
        for i in range(n):
            row[i], row[i - n] = row[i - n], row[i]
        k = max(k - 1, 1)
    for k in range(n - 2, -1, -1):
        for i in range(k + 1, n):
            whole = rint(row_of(lower, i)[k])
            subtract(row_of(lower, i), whole, row_of(lower, k), k + 1)
            subtract(row_of(z, i), whole, row_of(z, k), n)
    return not grown


cdef struct Branch:
    double distance
    double gap
    Index parent


cdef inline Index keep_nearest(Branch *kept, Index count, Index most, Branch new) noexcept nogil:
    """Put it in its place among `count`, of which `most` stay. Returns how many there are."""
    cdef Index i = count
    while i and kept[i - 1].distance > new.distance:
        kept[i] = kept[i - 1]
        i -= 1
    kept[i] = new
    return min(count + 1, most)


def leading_winners(L, variances, z, double radius, Index width):
    cdef Memory memory = Memory()
    cdef Index i, j, k, reach, found, count = 1, levels = 0
    cdef Index n = extent("z", z, 0), size = extent("variances", variances, 0)
    cdef double *lower = memory.floats("L", L, (size, size))
    cdef double *d = memory.floats("variances", variances, (size,))
    if not (n <= size and 0 < width < 1 << 20):
        raise ValueError("z must be no longer than variances, and width from 1 to a million")
    integers, distances = np.zeros((n, n)), np.empty((2, n))
    cdef double *best = memory.floats("integers", integers, (n, n), True)
    cdef double *nearest = memory.floats("distances", distances, (2, n), True)
    cdef Matrix rows = memory.new_matrix(width, n), grown = memory.new_matrix(width, n)
    cdef Branch *kept = <Branch *>memory.new(width + 2, sizeof(Branch))
    cdef double *so_far = memory.new_floats(width)
    cdef double gap, distance, bound = radius
    copy(rows.at, memory.floats("z", z, (n,)), n)
    for k in range(n):
        gap = sqrt(radius * d[k]) + 0.5
        found, reach = 0, <Index>gap if gap < width // 2 + 1 else width // 2 + 1
        bound = min(bound, so_far[0] + (reach + 0.5) * (reach + 0.5) / d[k])
        for i in range(count):
            for j in range(-reach, reach + 1):
                gap = rint(row_of(rows, i)[k]) - row_of(rows, i)[k] + j
                distance = so_far[i] + gap * gap / d[k]
                if distance <= radius:
                    found = keep_nearest(kept, found, width + 1, Branch(distance, gap, i))
        if not found:
            break
        if found > width:
            bound = min(bound, kept[width].distance)
        count, levels = min(found, width), k + 1
        for i in range(count):
            so_far[i] = kept[i].distance
            for j in range(n):
                gap = kept[i].gap * lower[j * size + k]
                row_of(grown, i)[j] = row_of(rows, kept[i].parent)[j] + gap
        rows, grown = grown, rows
        for j in range(levels):
            best[k * n + j] = rint(rows.at[j])
        nearest[k], nearest[n + k] = so_far[0], min(bound, so_far[1]) if count > 1 else bound
    return integers[:levels], distances[0, :levels], distances[1, :levels]
