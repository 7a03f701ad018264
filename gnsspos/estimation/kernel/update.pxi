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
#
# Observations that are `pooled` see the same few states. The same projections first reduce them to
# as many rows as that, and to residual rows that have no design, and so cost little.

# A column that projections leave this share of, in squares, is not determined.
cdef double UNDETERMINED = 1e-18


cdef struct Equation:
    Index count
    const Index *place
    const double *value
    double variance
    Index in_full  # how many of its first entries are in the design's full columns
    Index reach  # how many columns of T it fills


@cython.final
cdef class Update:
    cdef Memory memory
    cdef Model model
    cdef Index first, size  # the epoch's observations
    cdef Index width  # from T to the end
    cdef Index v_at, W_at, Z_at  # columns, counted from T
    cdef Matrix S, T, crossed
    cdef Matrix full, packed  # the equations' full columns, and those states' rows of a matrix
    # The table's rows: the `live` equations, and after padding the pool's residuals.
    cdef Index live, rows
    cdef Index depth  # those in which W is not zero
    cdef Equation *equations
    cdef Index *row  # of each observation; -1 if it is in the pool
    cdef Matrix given  # -y and its sensitivities, for each equation
    cdef Index pool_states
    cdef Index pool_place[BLOCK]
    cdef double pool_value[BLOCK][BLOCK]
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
        cdef Index most = padded(model.most), n = model.states, rows = most + 2 * BLOCK
        cdef Index width = most + model.sides + padded(n) + padded(min(n, most))
        self.memory, self.model = memory, model
        self.S = memory.new_matrix(rows + BLOCK, most + width)
        self.crossed, self.given = memory.new_matrix(n, most), memory.new_matrix(most, model.sides)
        self.full = memory.new_matrix(most, model.wide)
        self.packed = memory.new_matrix(model.wide, max(most, model.sides + padded(n)))
        self.equations = <Equation *>memory.new(most, sizeof(Equation))
        self.row, self.pivot = memory.new_indices(most), memory.new_indices(most)
        self.observed, self.place = memory.new_indices(n), memory.new_indices(n)
        self.projected, self.root = memory.new_matrix(most, width), memory.new_matrix(most, most)
        self.column, self.norm = memory.new_floats(rows + BLOCK), memory.new_floats(most)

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
        self.width, self.eliminated = self.Z_at + padded(self.observed_count), 0
        if not self.lay_out(self.find_pool()):
            self.lay_out(0)
        self.fill(both)
        self.add_covariance()
        if not self.factor():
            return False
        loops.squares(self.norm, self.T.at + self.Z_at, self.T.stride, self.live,
                      self.width - self.Z_at)
        for i in range(self.observed_count):
            if not self.eliminate(self.Z_at + i, UNDETERMINED * self.norm[i]):
                return False
        return True

    cdef Index find_pool(self) noexcept nogil:
        """How many observations are in it: none, if that would save nothing."""
        cdef Sparse A = self.model.A
        cdef Index i, at, count = 0
        self.pool_states = 0
        for i in range(self.first, self.first + self.size):
            if not self.model.pooled[i]:
                continue
            count += 1
            for at in range(A.start[i], A.start[i + 1]):
                if self.place_in_pool(A.place[at]) == self.pool_states:
                    if self.pool_states == BLOCK:
                        return 0
                    self.pool_place[self.pool_states] = A.place[at]
                    self.pool_states += 1
        return count if count > self.pool_states + BLOCK // 2 else 0

    cdef inline Index place_in_pool(self, Index state) noexcept nogil:
        cdef Index j = 0
        while j < self.pool_states and self.pool_place[j] != state:
            j += 1
        return j

    cdef bint lay_out(self, Index pooled) noexcept nogil:
        """The equations, with their rows of T. Returns whether the pool determines its states."""
        cdef Sparse A = self.model.A
        cdef Index i, j, own, top, live = 0, reduced = self.pool_states if pooled else 0
        self.depth = self.live = self.size - pooled + reduced
        top = self.rows = padded(self.live)
        self.T = from_column(self.S, top)
        for i in range(self.size):
            own = self.first + i
            if pooled and self.model.pooled[own]:
                self.row[i] = -1
                self.add_to_pool(i)
                continue
            self.row[i] = live
            self.equations[live] = Equation(
                A.start[own + 1] - A.start[own], A.place + A.start[own], A.value + A.start[own],
                self.model.variance[own], self.model.first_single[own] - A.start[own], padded(i + 1),
            )
            for j in range(self.model.wide):
                row_of(self.full, live)[j] = self.model.full[j * self.model.observations + own]
            clear(row_of(self.T, live), self.v_at)
            row_of(self.T, live)[i] = 1.0
            self.give(row_of(self.given, live), own, 1.0)
            live += 1
        for i in range(live, top):
            clear(row_of(self.full, i), self.model.wide)
        for i in range(live + reduced, top):
            clear(row_of(self.S, i), top + self.width)
        return not pooled or self.reduce_pool(top, live)

    cdef inline void give(self, double *out, Index own, double factor) noexcept nogil:
        cdef Index j, systematics = self.model.systematics
        out[0] = -factor * self.model.y[own]
        for j in range(systematics):
            out[1 + j] = -factor * self.model.errors[own * systematics + j]

    cdef void add_to_pool(self, Index i) noexcept nogil:
        """With a variance of one. Its design takes the first columns of W for now."""
        cdef Sparse A = self.model.A
        cdef Index at, own = self.first + i
        cdef double *row = row_of(self.T, self.rows)
        clear(row, self.W_at + BLOCK)
        row[i] = 1 / sqrt(self.model.variance[own])
        self.give(row + self.v_at, own, row[i])
        for at in range(A.start[own], A.start[own + 1]):
            row[self.W_at + self.place_in_pool(A.place[at])] += row[i] * A.value[at]
        self.rows += 1

    cdef bint reduce_pool(self, Index top, Index live) noexcept nogil:
        cdef Matrix pool = Matrix(row_of(self.T, top), self.T.stride)
        cdef Index j, count = self.rows - top
        cdef double *row
        for j in range(count, padded(count)):
            clear(row_of(pool, j), self.width)
        loops.squares(self.norm, pool.at + self.W_at, pool.stride, count, BLOCK)
        for j in range(self.pool_states):
            row = row_of(self.T, live + j)
            if not self.project(row, pool, count, self.W_at + BLOCK, self.W_at + j,
                                UNDETERMINED * self.norm[j]):
                return False
            copy(row_of(self.given, live + j), row + self.v_at, self.model.sides)
            copy(self.pool_value[j], row + self.W_at, BLOCK)
            self.equations[live + j] = Equation(
                self.pool_states, &self.pool_place[0], &self.pool_value[j][0], 1.0, 0, self.v_at
            )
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
        """All to the right of T."""
        cdef Equation a
        cdef Index i, j
        cdef double *row
        self.times_design(from_column(self.T, self.v_at), both, self.Z_at - self.v_at, False)
        for i in range(self.live):
            row, a = row_of(self.T, i), self.equations[i]
            for j in range(self.model.sides):
                row[self.v_at + j] += row_of(self.given, i)[j]
            clear(row + self.Z_at, self.width - self.Z_at)
            for j in range(a.count):
                if self.place[a.place[j]] >= 0:
                    row[self.Z_at + self.place[a.place[j]]] += a.value[j]

    cdef void times_design(self, Matrix out, Matrix B, Index width, bint upper) noexcept nogil:
        """`A B`, or its blocks from the diagonal to the right."""
        cdef Equation a
        cdef Index i, left
        for i in range(self.model.wide):
            copy(row_of(self.packed, i), row_of(B, self.model.full_state[i]), width)
        for i in range(self.live):
            left, a = upper * (i // BLOCK * BLOCK), self.equations[i]
            loops.combine(row_of(out, i) + left, a.value + a.in_full, a.place + a.in_full,
                          a.count - a.in_full, B.at + left, B.stride, width - left)
        for i from 0 <= i < self.live by BLOCK:
            left = upper * i
            loops.multiply(row_of(out, i) + left, out.stride, True, 1.0, row_of(self.full, i),
                           self.full.stride, 1, self.packed.at + left, self.packed.stride,
                           self.model.wide, width - left)

    cdef void add_covariance(self) noexcept nogil:
        """S, from its diagonal to the right."""
        cdef Index i, j, one, other
        transpose(self.crossed, from_column(self.T, self.W_at), self.live, self.model.states)
        self.times_design(self.S, self.crossed, padded(self.live), True)
        for i in range(self.live):
            row_of(self.S, i)[i] += self.equations[i].variance
        for i in range(self.size):
            j = self.model.companion[self.first + i]
            if j >= 0:
                one, other = self.row[min(i, j)], self.row[max(i, j)]
                row_of(self.S, one)[other] += self.model.shared[self.first + j]

    cdef bint factor(self) noexcept nogil:
        """Cholesky's elimination, a block of rows at a time."""
        cdef Matrix S = self.S
        cdef Index top, stop, i, j, part
        cdef Index left[2]
        cdef Index width[2]
        cdef double factor[BLOCK]
        cdef double pivot
        left[1], width[1] = padded(self.live) + self.v_at, self.width - self.v_at
        for top from 0 <= top < self.live by BLOCK:
            stop = min(top + BLOCK, self.live)
            # S and T are triangles.
            left[0], width[0] = top, padded(self.live) - top + self.equations[stop - 1].reach
            for part in range(2 if top else 0):
                loops.multiply(row_of(S, top) + left[part], S.stride, True, -1.0, S.at + top, 1,
                               S.stride, S.at + left[part], S.stride, top, width[part])
            for i in range(top, stop):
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

    cdef bint project(
        self, double *out, Matrix table, Index rows, Index width, Index j, double least
    ) noexcept nogil:
        """Project column `j` out of a table and into `out`, if its squares are above `least`."""
        cdef Index i
        cdef double total = 0.0
        for i in range(padded(rows)):
            self.column[i] = row_of(table, i)[j] if i < rows else 0.0
            total += self.column[i] * self.column[i]
        if not total > least:
            return False
        total = 1 / sqrt(total)
        for i in range(rows):
            self.column[i] *= total
        loops.combine(out, self.column, self.model.counting, rows, table.at, table.stride, width)
        for i from 0 <= i < rows by BLOCK:
            loops.multiply(row_of(table, i), table.stride, True, -1.0, self.column + i, 1, 0, out,
                           0, 1, width)
        for i in range(rows):
            row_of(table, i)[j] = 0.0
        return True

    cdef bint eliminate(self, Index j, double least) noexcept nogil:
        """An unknown state's column of Z, or an observation's of T."""
        cdef Index i
        if self.eliminated == self.size:
            return False
        if j < self.size and self.row[j] < 0 and self.depth < self.rows:
            for i in range(padded(self.live), self.rows):
                clear(row_of(self.T, i) + self.W_at, self.width - self.W_at)
            self.depth = self.rows
        self.pivot[self.eliminated] = j
        self.eliminated += 1
        return self.project(row_of(self.projected, self.eliminated - 1), self.T, self.depth,
                            self.width, j, least)

    cdef void pull(self, double *out, Index side) noexcept nogil:
        """The weighted innovations of the estimate (side 0) or of a sensitivity."""
        cdef Index i
        for i in range(self.rows):
            self.column[i] = -row_of(self.T, i)[self.v_at + side]
        loops.combine(out, self.column, self.model.counting, self.rows, self.T.at, self.T.stride,
                      self.v_at)

    cdef void own_weights(self, double *out) noexcept nogil:
        loops.squares(out, self.T.at, self.T.stride, self.rows, self.v_at)

    cdef void weight(self, Matrix out) noexcept nogil:
        cdef Matrix T = self.T
        cdef Index i
        for i from 0 <= i < self.size by BLOCK:
            loops.multiply(row_of(out, i), out.stride, False, 1.0, T.at + i, 1, T.stride, T.at,
                           T.stride, self.rows, i + BLOCK)
        mirror(out, self.size)

    cdef double along_noise(self, Index i, const double *pull) noexcept nogil:
        """The normalised residual for an error that falls as the noise of `i`'s companion does."""
        cdef Index l, j = self.model.companion[self.first + i]
        cdef double a = self.model.shared[self.first + j], b = self.model.variance[self.first + j]
        cdef double part, information = 0.0
        for l in range(self.rows):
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
                           T.stride, T.at + self.v_at, T.stride, self.depth, sides + i + BLOCK)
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
                           T.at + self.W_at, T.stride, self.depth, self.Z_at - self.W_at)
        for j in range(self.observed_count):
            for i in range(self.size):
                row_of(out, i)[self.observed[j]] = row_of(self.projected, j)[i]
            for i in range(self.observed_count, self.eliminated):
                row_of(out, self.pivot[i])[self.observed[j]] = 0.0
