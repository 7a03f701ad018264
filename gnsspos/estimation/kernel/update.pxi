# One update, as estimation/kalman.py defines it, but in square roots, which keep the digits.
#
# With S = A P A' + G = L L', and B the design of the unknown states, row operations turn
#
#     [S, I, -v, A P, B]   into   [L', T, -z, W, Z],   the same divided by L.
#
# An unknown state is then eliminated by projecting its column of Z out of all the others
# (modified Gram-Schmidt). So is a deleted observation, whose column is in T. After that
#
#     weight = T' T,   x += W' z,   P -= W' W,
#
# and the eliminated states follow by back substitution.

# A column that projections leave this share of, in squares, is not determined.
cdef double UNDETERMINED = 1e-18


@cython.final
cdef class Update:
    cdef Memory memory
    cdef Model model
    cdef Index first, size  # the epoch's observations
    cdef Index width  # from T to the end
    cdef Index v_at, W_at, Z_at  # columns, counted from T
    cdef Matrix S, T, crossed
    # The unknown states that are observed. They are eliminated first, and then what is deleted.
    cdef Index observed_count, eliminated
    cdef Index *observed
    cdef Index *place
    cdef Index *pivot  # the column of each that is eliminated
    cdef Matrix projected  # for each: its unit column times the table
    cdef Matrix root  # the inverse of the triangle that those columns form
    cdef double *column
    cdef double *norm

    def __cinit__(self, Model model not None):
        cdef Memory memory = Memory()
        cdef Index most = padded(model.most), n = model.states
        cdef Index width = most + model.sides + padded(n) + most
        self.memory, self.model = memory, model
        self.S, self.crossed = memory.new_matrix(most, most + width), memory.new_matrix(n, most)
        self.observed, self.place = memory.new_indices(n), memory.new_indices(n)
        self.pivot, self.projected = memory.new_indices(most), memory.new_matrix(most, width)
        self.root, self.column = memory.new_matrix(most, most), memory.new_floats(most)
        self.norm = memory.new_floats(most)

    cdef bint begin(self, Index k, Matrix both, const Flag *unknown) noexcept nogil:
        """Set an epoch's observations against `[X, P]`. Returns whether that was regular."""
        cdef Index i
        self.first = self.model.starts[k]
        self.size = self.model.starts[k + 1] - self.first
        self.find_observed(unknown)
        if self.observed_count > self.size:
            return False
        self.v_at = padded(self.size)
        self.W_at = self.v_at + self.model.sides
        self.Z_at = self.W_at + padded(self.model.states)
        self.width = self.Z_at + padded(self.observed_count)
        self.T, self.eliminated = from_column(self.S, self.v_at), 0
        self.fill(both)
        self.add_covariance()
        if not self.factor():
            return False
        loops.squares(self.norm, self.T.at + self.Z_at, self.T.stride, self.size,
                      self.width - self.Z_at)
        for i in range(self.observed_count):
            if not self.eliminate(self.Z_at + i, UNDETERMINED * self.norm[i]):
                return False
        return True

    cdef void find_observed(self, const Flag *unknown) noexcept nogil:
        cdef Sparse A = self.model.A
        cdef Index i, at
        for i in range(self.model.states):
            self.place[i] = -1
        for at in range(A.start[self.first], A.start[self.first + self.size]):
            if unknown[A.place[at]] and A.value[at] != 0:
                self.place[A.place[at]] = 0
        self.observed_count = 0
        for i in range(self.model.states):
            if self.place[i] == 0:
                self.place[i], self.observed[self.observed_count] = self.observed_count, i
                self.observed_count += 1

    cdef void fill(self, Matrix both) noexcept nogil:
        """All but S."""
        cdef Sparse A = self.model.A
        cdef Index i, j, at, own, systematics = self.model.systematics
        cdef double *row
        for i in range(self.size):
            row, own = row_of(self.T, i), self.first + i
            clear(row, self.v_at)
            row[i] = 1.0
            sparse_row_times(row + self.v_at, A, own, both, self.Z_at - self.v_at)
            row[self.v_at] -= self.model.y[own]
            for j in range(systematics):
                row[self.v_at + 1 + j] -= self.model.errors[own * systematics + j]
            clear(row + self.Z_at, self.width - self.Z_at)
            for at in range(A.start[own], A.start[own + 1]):
                if self.place[A.place[at]] >= 0:
                    row[self.Z_at + self.place[A.place[at]]] += A.value[at]
        for i in range(self.size, padded(self.size)):
            clear(row_of(self.S, i), self.v_at + self.width)

    cdef void add_covariance(self) noexcept nogil:
        """S, from its diagonal to the right."""
        cdef Index i, j, left
        transpose(self.crossed, from_column(self.T, self.W_at), self.size, self.model.states)
        for i in range(self.size):
            left = i // BLOCK * BLOCK
            sparse_row_times(row_of(self.S, i) + left, self.model.A, self.first + i,
                             from_column(self.crossed, left), self.v_at - left)
            row_of(self.S, i)[i] += self.model.variance[self.first + i]
        for i in range(self.size):
            j = self.model.companion[self.first + i]
            if j >= 0:
                row_of(self.S, min(i, j))[max(i, j)] += self.model.shared[self.first + j]

    cdef bint factor(self) noexcept nogil:
        """Cholesky's elimination, a block of rows at a time."""
        cdef Matrix S = self.S
        cdef Index top, i, j, part
        cdef Index left[2]
        cdef Index width[2]
        cdef double factor[BLOCK]
        cdef double pivot
        left[1], width[1] = 2 * self.v_at, self.width - self.v_at
        for top from 0 <= top < self.size by BLOCK:
            left[0], width[0] = top, self.v_at + BLOCK  # S and T are triangles
            for part in range(2 if top else 0):
                loops.multiply(row_of(S, top) + left[part], S.stride, True, -1.0, S.at + top, 1,
                               S.stride, S.at + left[part], S.stride, top, width[part])
            for i in range(top, min(top + BLOCK, self.size)):
                pivot = row_of(S, i)[i]
                for j in range(top, i):
                    pivot -= row_of(S, j)[i] * row_of(S, j)[i]
                if not 0 < pivot < INFINITY:
                    return False
                factor[i - top] = 1 / sqrt(pivot)
                for j in range(top, i):
                    factor[j - top] = -row_of(S, j)[i] * factor[i - top]
                for part in range(2):
                    loops.combine(row_of(S, i) + left[part], factor, self.model.counting,
                                  i - top + 1, row_of(S, top) + left[part], S.stride, width[part])
        return True

    cdef bint eliminate(self, Index j, double least) noexcept nogil:
        """Project column `j` out, if its sum of squares is above `least`."""
        cdef Matrix T = self.T
        cdef Index i
        cdef double total = 0.0
        for i in range(padded(self.size)):
            self.column[i] = row_of(T, i)[j]
            total += self.column[i] * self.column[i]
        if self.eliminated == self.size or not total > least:
            return False
        total = 1 / sqrt(total)
        for i in range(self.size):
            self.column[i] *= total
        cdef double *projected = row_of(self.projected, self.eliminated)
        loops.combine(projected, self.column, self.model.counting, self.size, T.at, T.stride,
                      self.width)
        for i from 0 <= i < self.size by BLOCK:
            loops.multiply(row_of(T, i), T.stride, True, -1.0, self.column + i, 1, 0, projected, 0,
                           1, self.width)
        for i in range(self.size):
            row_of(T, i)[j] = 0.0
        self.pivot[self.eliminated] = j
        self.eliminated += 1
        return True

    cdef void pull(self, double *out, Index side) noexcept nogil:
        """The weighted innovations of the estimate (side 0) or of a sensitivity."""
        cdef Index i
        for i in range(self.size):
            self.column[i] = -row_of(self.T, i)[self.v_at + side]
        loops.combine(out, self.column, self.model.counting, self.size, self.T.at, self.T.stride,
                      self.v_at)

    cdef void own_weights(self, double *out) noexcept nogil:
        loops.squares(out, self.T.at, self.T.stride, self.size, self.v_at)

    cdef void weight(self, Matrix out) noexcept nogil:
        cdef Matrix T = self.T
        cdef Index i
        for i from 0 <= i < self.size by BLOCK:
            loops.multiply(row_of(out, i), out.stride, False, 1.0, T.at + i, 1, T.stride, T.at,
                           T.stride, self.size, i + BLOCK)
        mirror(out, self.size)

    cdef double along_noise(self, Index i, const double *pull) noexcept nogil:
        """The normalised residual for an error that falls as the noise of `i`'s companion does."""
        cdef Index l, j = self.model.companion[self.first + i]
        cdef double a = self.model.shared[self.first + j], b = self.model.variance[self.first + j]
        cdef double part, information = 0.0
        for l in range(self.size):
            part = a * row_of(self.T, l)[i] + b * row_of(self.T, l)[j]
            information += part * part
        return (a * pull[i] + b * pull[j]) / sqrt(max(information, 1e-30))

    cdef void finish(self, Matrix both) noexcept nogil:
        """Update `[X, P]`."""
        cdef Index i, j, l, n = self.model.states, sides = self.model.sides
        cdef Matrix T = self.T, P = from_column(both, sides)
        cdef double total
        cdef double *solved
        for i from 0 <= i < n by BLOCK:
            loops.multiply(row_of(both, i), both.stride, True, -1.0, T.at + self.W_at + i, 1,
                           T.stride, T.at + self.v_at, T.stride, self.size, sides + i + BLOCK)
        mirror(P, n)
        self.substitute_back()
        for i in range(self.observed_count):
            solved = row_of(self.projected, i)
            for j in range(sides):
                row_of(both, self.observed[i])[j] -= solved[self.v_at + j]
            for j in range(n):
                row_of(P, self.observed[i])[j] = -solved[self.W_at + j]
                row_of(P, j)[self.observed[i]] = -solved[self.W_at + j]
        for i in range(self.observed_count):
            for j in range(self.observed_count):
                total = 0.0
                for l in range(max(i, j), self.eliminated):
                    total += row_of(self.root, i)[l] * row_of(self.root, j)[l]
                row_of(P, self.observed[i])[self.observed[j]] = total

    cdef void substitute_back(self) noexcept nogil:
        """Divide the observed states' rows of `projected` by the triangle."""
        cdef Index i, j, count = self.eliminated
        cdef Matrix Y = self.projected, root = self.root
        for i in range(count - 1, -1, -1):
            clear(row_of(root, i), padded(count))
            row_of(root, i)[i] = 1.0
            self.column[0] = 1 / row_of(Y, i)[self.pivot[i]]
            for j in range(i + 1, count):
                self.column[j - i] = -row_of(Y, i)[self.pivot[j]] * self.column[0]
            loops.combine(row_of(root, i), self.column, self.model.counting, count - i,
                          row_of(root, i), root.stride, padded(count))
        for i in range(self.observed_count):
            loops.combine(row_of(Y, i), row_of(root, i) + i, self.model.counting, count - i,
                          row_of(Y, i), Y.stride, self.Z_at)

    cdef void gain(self, Matrix out) noexcept nogil:
        """`K'`, after `finish`."""
        cdef Matrix T = self.T
        cdef Index i, j
        for i from 0 <= i < self.size by BLOCK:
            loops.multiply(row_of(out, i), out.stride, False, 1.0, T.at + i, 1, T.stride,
                           T.at + self.W_at, T.stride, self.size, self.Z_at - self.W_at)
        for j in range(self.observed_count):
            for i in range(self.size):
                row_of(out, i)[self.observed[j]] = row_of(self.projected, j)[i]
            for i in range(self.observed_count, self.eliminated):
                row_of(out, self.pivot[i])[self.observed[j]] = 0.0
