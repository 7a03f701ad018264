# The backward pass, as `kalman.Hindsight` defines it.


@cython.final
cdef class Backward:
    cdef Memory memory
    cdef Model model
    cdef Estimates estimates
    cdef Record record
    cdef Matrix both  # [pull, information]
    cdef Matrix across, change, gain, K, through, middle, sum, half
    cdef Sparse columns  # one epoch's design, transposed
    cdef double *row

    def __cinit__(self, Estimates estimates not None, record):
        cdef Memory memory = Memory()
        cdef Model model = estimates.model
        cdef Index k, entries = 0, n = model.states, most = model.most, width = model.sides + n
        self.memory, self.model, self.estimates = memory, model, estimates
        self.record = checked_record(memory, estimates, record)
        self.both, self.half = memory.new_matrix(n, width), memory.new_matrix(n, width)
        self.across = memory.new_matrix(estimates.count, n)
        self.change = memory.new_matrix(estimates.count, width)
        self.gain, self.sum = memory.new_matrix(most, n), memory.new_matrix(most, width)
        self.K, self.through = memory.new_matrix(n, most), memory.new_matrix(n, most)
        self.middle, self.row = memory.new_matrix(most, most), memory.new_floats(most)
        for k in range(model.epochs):
            entries = max(entries, model.A.start[model.starts[k + 1]] - model.A.start[model.starts[k]])
        self.columns = Sparse(
            memory.new_indices(n + 2), memory.new_indices(entries), memory.new_floats(entries)
        )

    cdef void run(self) noexcept nogil:
        cdef Index k, i, n = self.model.states
        for k in range(self.model.epochs - 1, -1, -1):
            if self.record.reported[k]:
                self.smooth(k)
            if self.record.updated[k]:
                self.before_update(self.model.starts[k], self.model.starts[k + 1])
            for i in range(n):
                if self.record.restarted[k * n + i]:
                    self.model.forget(self.both, i)
            self.model.step(self.both, k, True)

    cdef void smooth(self, Index k) noexcept nogil:
        cdef Index i, j, l, at, n = self.model.states, count = self.estimates.count
        cdef Index sides = self.model.sides, systematics = self.model.systematics
        cdef Matrix across = self.across, change = self.change
        cdef double *x = self.estimates.x + k * n
        cdef double *sensitivity = self.estimates.sensitivity
        cdef double total
        cdef double *P = self.record.covariance + k * n * n
        for i in range(n):
            total = row_of(self.both, i)[0]
            for j in range(n):
                x[j] += total * P[i * n + j]
        for i in range(count):
            copy(row_of(across, i), P + self.estimates.reported[i] * n, n)
        for i from 0 <= i < count by BLOCK:
            loops.multiply(row_of(change, i), change.stride, False, 1.0, row_of(across, i),
                           across.stride, 1, self.both.at, self.both.stride, n, sides + padded(n))
        for i in range(count):
            at = k * count + i
            for j in range(systematics):
                sensitivity[at * systematics + j] += row_of(change, i)[1 + j]
            for j in range(i + 1):
                total = self.estimates.P[at * count + j]
                for l in range(n):
                    total -= row_of(change, i)[sides + l] * row_of(across, j)[l]
                self.estimates.P[at * count + j] = total
                self.estimates.P[(k * count + j) * count + i] = total

    cdef void before_update(self, Index first, Index stop) noexcept nogil:
        """Add `A' sum` to both, and to the information its transpose too."""
        cdef Index i, j, n = self.model.states, sides = self.model.sides, size = stop - first
        cdef Index width = sides + padded(n), given = 1 + self.model.systematics
        cdef Matrix both = self.both, half = self.half
        cdef double *row
        copy_padded(self.gain, self.record.gain + first * n, size, n)
        self.transpose_design(first, stop)
        self.sum_for_information(first, size)
        for i from 0 <= i < size by BLOCK:
            loops.multiply(row_of(self.sum, i), self.sum.stride, False, -1.0, row_of(self.gain, i),
                           self.gain.stride, 1, both.at, both.stride, n, sides)
        for i in range(size):
            for j in range(given):
                row_of(self.sum, i)[j] += self.record.pull[(first + i) * given + j]
        for i in range(n):
            sparse_row_times(row_of(half, i), self.columns, i, self.sum, width)
        for i in range(n):
            row = row_of(both, i)
            for j in range(sides):
                row[j] += row_of(half, i)[j]
            for j in range(min(padded(i + 1), n)):
                row[sides + j] += row_of(half, i)[sides + j] + row_of(half, j)[sides + i]
        mirror(from_column(both, sides), n)

    cdef void sum_for_information(self, Index first, Index size) noexcept nogil:
        """`H A - K' information`, where `H + H'` is `weight + K' information K`."""
        cdef Index i, j, n = self.model.states, wide = padded(size)
        cdef Matrix K = self.K, through = self.through, middle = self.middle, gain = self.gain
        cdef Matrix information = from_column(self.both, self.model.sides)
        cdef double *row
        transpose(K, gain, size, n)
        for i from 0 <= i < n by BLOCK:
            loops.multiply(row_of(through, i), through.stride, False, 1.0, row_of(information, i),
                           information.stride, 1, K.at, K.stride, n, wide)
        for i from 0 <= i < size by BLOCK:
            loops.multiply(row_of(middle, i), middle.stride, False, 1.0, row_of(gain, i),
                           gain.stride, 1, through.at, through.stride, n, i + BLOCK)
        for i in range(size):
            row = row_of(middle, i)
            for j in range(i + 1):
                row[j] += self.record.weight[(first + i) * self.record.weight_stride + j]
            row[i] *= 0.5
            clear(row + i + 1, wide - i - 1)
        for i in range(n):
            sparse_row_times(self.row, self.columns, i, middle, wide)
            row = row_of(through, i)
            for j in range(wide):
                row[j] = self.row[j] - row[j]
        transpose(from_column(self.sum, self.model.sides), through, n, size)

    cdef void transpose_design(self, Index first, Index stop) noexcept nogil:
        cdef Sparse A = self.model.A, columns = self.columns
        cdef Index i, at, to
        memset(columns.start, 0, (self.model.states + 2) * sizeof(Index))
        for at in range(A.start[first], A.start[stop]):
            columns.start[A.place[at] + 2] += 1
        for i in range(self.model.states):
            columns.start[i + 2] += columns.start[i + 1]
        for i in range(first, stop):
            for at in range(A.start[i], A.start[i + 1]):
                to = columns.start[A.place[at] + 1]
                columns.place[to], columns.value[to] = i - first, A.value[at]
                columns.start[A.place[at] + 1] += 1


def smooth(Estimates estimates not None, record, pull, information):
    cdef Backward backward = Backward(estimates, record)
    cdef Index i, n = backward.model.states, given = 1 + backward.model.systematics
    cdef Index sides = backward.model.sides
    cdef double *pull_at = backward.memory.floats("pull", pull, (n, given), True)
    cdef double *information_at = backward.memory.floats("information", information, (n, n), True)
    with nogil:
        for i in range(n):
            copy(row_of(backward.both, i), pull_at + i * given, given)
            copy(row_of(backward.both, i) + sides, information_at + i * n, n)
        backward.run()
        for i in range(n):
            copy(pull_at + i * given, row_of(backward.both, i), given)
            copy(information_at + i * n, row_of(backward.both, i) + sides, n)
