# estimation/snooping.py, step for step. That module gives the reasons.

from gnsspos.estimation import kalman, snooping

cdef double MIN_CHECKED = kalman.MIN_CHECKED
cdef double TWIN_CORRELATION = snooping.TWIN_CORRELATION, TWIN_MARGIN = snooping.TWIN_MARGIN
cdef double ROUNDING = snooping.ROUNDING


cdef inline double normalised(double pull, double weight, double noise) noexcept nogil:
    return pull / sqrt(weight) if weight * noise > MIN_CHECKED else 0.0


cdef Index first_largest(const double *values, Index count) noexcept nogil:
    cdef Index i
    cdef double most = 0.0
    for i in range(count):
        if values[i] > most:
            most = values[i]
    for i in range(count):
        if values[i] >= (1 - ROUNDING) * most:
            return i
    return 0


cdef void downdate(
    Matrix weight, double *pull, Index size, const double *column, double information, double along
) noexcept nogil:
    """Free an error in some direction `a`: `column` is `weight a`, and `along` is `a' pull`."""
    cdef Index i
    for i from 0 <= i < size by BLOCK:
        loops.multiply(row_of(weight, i), weight.stride, True, -1 / information, column + i, 1, 0,
                       column, 0, 1, padded(size))
    for i in range(size):
        pull[i] -= column[i] * (along / information)


@cython.final
cdef class Screen:
    cdef Memory memory
    # Set before `run`.
    cdef Index size
    cdef double critical
    cdef Matrix whole
    cdef double *whole_pull
    cdef const double *noise
    cdef const Index *companion
    cdef const Index *slipping  # an observation is expendable if this is not negative
    # What it finds.
    cdef Index count
    cdef Index *deleted
    cdef double *statistic
    cdef bint inconsistent
    # Work space.
    cdef Matrix weight, inverse
    cdef double *pull
    cdef double *column
    cdef double *scale
    cdef double *size_of
    cdef double *pairs
    cdef Flag *given_up
    cdef Flag *twin

    def __cinit__(self, Index most, double critical):
        cdef Memory memory = Memory()
        self.memory, self.critical = memory, critical
        self.whole, self.whole_pull = memory.new_matrix(most, most), memory.new_floats(most)
        self.weight, self.pull = memory.new_matrix(most, most), memory.new_floats(most)
        self.inverse, self.size_of = memory.new_matrix(most, most), memory.new_floats(most)
        self.deleted, self.statistic = memory.new_indices(most), memory.new_floats(most)
        self.column, self.scale = memory.new_floats(most), memory.new_floats(most)
        self.pairs = memory.new_floats(most * most)
        self.given_up, self.twin = <Flag *>memory.new(most, 1), <Flag *>memory.new(most, 1)

    cdef bint run(self) noexcept nogil:
        """Returns whether the disagreement was resolved."""
        cdef Index i, suspect, twins, other, suspects = 0
        cdef bint expendable
        cdef double last = 0.0
        self.start_again()
        self.inconsistent = False
        memset(self.given_up, 0, self.size)
        while self.any_wild():
            suspect = self.suspect()
            if self.statistic[suspect] == 0:  # only after an overflow, but it would never end
                return False
            twins = self.find_twins(suspect)
            if twins and self.slipping[suspect] >= 0:
                for i in range(self.size):
                    expendable = i == suspect or (self.twin[i] and self.slipping[i] >= 0)
                    self.given_up[i] |= expendable
                    if self.given_up[i] and self.statistic[i] != 0:
                        self.delete(i)
                suspects += 2
                continue
            self.inconsistent |= twins > 0
            if twins > 1:
                return False
            suspects, last = suspects + 1, self.statistic[suspect]
            self.delete(suspect)
            other = self.companion[suspect]
            if other >= 0 and self.statistic[other] != 0:
                self.delete(other)
        if suspects > 1:
            return self.review()
        if suspects:
            self.statistic[self.deleted[0]] = last
        return True

    cdef void start_again(self) noexcept nogil:
        copy(self.weight.at, self.whole.at, padded(self.size) * self.whole.stride)
        copy(self.pull, self.whole_pull, self.size)
        self.count = 0
        self.normalise()

    cdef void normalise(self) noexcept nogil:
        cdef Index i
        cdef double own
        for i in range(self.size):
            own = row_of(self.weight, i)[i]
            self.statistic[i] = normalised(self.pull[i], own, self.noise[i])
            self.scale[i] = 1 / sqrt(own) if self.statistic[i] != 0 else 0.0

    cdef bint any_wild(self) noexcept nogil:
        cdef Index i
        for i in range(self.size):
            if fabs(self.statistic[i]) > self.critical:
                return True
        return False

    cdef void delete(self, Index row) noexcept nogil:
        self.deleted[self.count] = row
        self.count += 1
        self.take_out(self.weight, self.pull, self.size, row)
        self.normalise()

    cdef void take_out(self, Matrix weight, double *pull, Index size, Index row) noexcept nogil:
        cdef Index i
        clear(self.column, padded(size))
        copy(self.column, row_of(weight, row), size)
        downdate(weight, pull, size, self.column, self.column[row], pull[row])
        for i in range(size):
            row_of(weight, row)[i] = row_of(weight, i)[row] = 0.0
        pull[row] = 0.0

    cdef inline double correlation(self, Index i, Index j) noexcept nogil:
        return row_of(self.weight, i)[j] * self.scale[j] * self.scale[i]

    cdef inline double explained_next(self, Index gone, Index j) noexcept nogil:
        cdef double rho = self.correlation(gone, j)
        cdef double left = self.statistic[j] - rho * self.statistic[gone]
        return left * left / (1 - rho * rho) if fabs(rho) < 1 - ROUNDING else 0.0

    cdef Index suspect(self) noexcept nogil:
        cdef double *w = self.statistic
        cdef Index i, j, worst, size = self.size
        cdef double most = 0.0
        for i in range(size):
            self.pairs[i] = fabs(w[i])
        worst = first_largest(self.pairs, size)
        for j in range(size):
            most = max(most, self.explained_next(worst, j))
        if most <= self.critical * self.critical:
            return worst
        for i in range(size):
            for j in range(size):
                self.pairs[i * size + j] = w[i] * w[i] + self.explained_next(i, j)
        worst = first_largest(self.pairs, size * size)
        i, j = worst // size, worst % size
        return i if fabs(w[i]) >= (1 - ROUNDING) * fabs(w[j]) else j

    cdef Index find_twins(self, Index suspect) noexcept nogil:
        cdef double *w = self.statistic
        cdef double square = w[suspect] * w[suspect]
        cdef Index i, count = 0
        for i in range(self.size):
            self.twin[i] = (
                i != suspect
                and self.companion[i] != suspect
                and fabs(self.correlation(suspect, i)) > TWIN_CORRELATION
                and fabs(square - w[i] * w[i]) < TWIN_MARGIN + ROUNDING * square
            )
        for i in range(self.size):
            if self.companion[i] >= 0:
                self.twin[self.companion[i]] = False
        for i in range(self.size):
            count += self.twin[i]
        return count

    cdef bint review(self) noexcept nogil:
        cdef Index i, j, mildest, count = self.count
        cdef double least
        cdef bint bound
        while True:
            if not self.test_deleted(count):
                return False
            mildest, least = 0, INFINITY
            for i in range(count):
                bound = self.given_up[self.deleted[i]]
                for j in range(count):
                    bound |= self.companion[self.deleted[j]] == self.deleted[i]
                if not bound and fabs(self.size_of[i]) < least:
                    mildest, least = i, fabs(self.size_of[i])
            if count == 1 or least > self.critical:
                break
            count -= 1
            for i in range(mildest, count):
                self.deleted[i] = self.deleted[i + 1]
        if count < self.count:
            self.start_again()
            for i in range(count):
                self.delete(self.deleted[i])
        for i in range(count):
            self.statistic[self.deleted[i]] = self.size_of[i]
        return True

    cdef bint test_deleted(self, Index count) noexcept nogil:
        """Into `size_of`: each one's error over its sigma, with the others left out."""
        cdef Index i, j
        cdef double size
        for i in range(count):
            for j in range(count):
                row_of(self.inverse, i)[j] = row_of(self.whole, self.deleted[i])[self.deleted[j]]
        if not invert(self.inverse, count):
            return False
        for i in range(count):
            size = 0.0
            for j in range(count):
                size += row_of(self.inverse, i)[j] * self.whole_pull[self.deleted[j]]
            self.size_of[i] = size / sqrt(row_of(self.inverse, i)[i])
        return True


cdef bint invert(Matrix N, Index size) noexcept nogil:
    """In place, by Gauss and Jordan. Returns whether it was positive definite."""
    cdef Index i, j, k
    cdef double factor
    cdef double *pivot
    cdef double *row
    for k in range(size):
        pivot = row_of(N, k)
        if not pivot[k] > 0:
            return False
        factor, pivot[k] = 1 / pivot[k], 1.0
        for j in range(size):
            pivot[j] *= factor
        for i in range(size):
            if i != k:
                row = row_of(N, i)
                factor, row[k] = row[k], 0.0
                for j in range(size):
                    row[j] -= factor * pivot[j]
    return True
