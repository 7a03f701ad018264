# A linear model over some epochs, and the arrays that its results go into.

cdef enum:
    LEADING = 4
    PARTS = 4


cdef struct Sparse:
    # The entries of row `i` are those from `start[i]` to `start[i + 1]`.
    Index *start
    Index *place
    double *value


cdef inline void sparse_row_times(
    double *out, Sparse A, Index i, Matrix B, Index width
) noexcept nogil:
    cdef Index first = A.start[i]
    loops.combine(out, A.value + first, A.place + first, A.start[i + 1] - first, B.at, B.stride,
                  width)


@cython.final
cdef class Model:
    cdef Memory memory
    cdef Index epochs, states, observations, systematics, lead
    cdef Index most  # observations in an epoch
    cdef Index sides  # columns, with padding, of the estimate and its sensitivities
    cdef Sparse A
    cdef Index singles  # the design's single entries: how many, as given, and their places in A
    cdef double *single
    # The full columns again, for products in blocks, and where each row's single entries start.
    cdef Index wide
    cdef double *full
    cdef Index *full_state
    cdef Index *first_single
    cdef Index *single_at
    cdef Index *starts
    cdef Index *companion
    cdef Index *slipping
    cdef Index *leader
    cdef Index *counting
    cdef double *y
    cdef double *errors
    cdef double *variance
    cdef double *shared
    cdef double *decay
    cdef double *noise
    cdef double *mixing
    cdef double *mixing_noise
    cdef double *shift
    cdef double *mean
    cdef double *prior
    cdef Flag *restart
    cdef Flag *pooled
    cdef double *by_column
    cdef Matrix mixed

    def __cinit__(
        self, *, starts, design, y, errors, variance, companion, shared, slipping, pooled,
        decay, noise, mixing, mixing_noise, shift, restart, mean, prior, leader,
    ):
        cdef Memory memory = Memory()
        self.memory = memory
        self.epochs, self.states = extent("decay", decay, 0), extent("decay", decay, 1)
        self.observations, self.systematics = extent("y", y, 0), extent("errors", errors, 1)
        self.lead, self.sides = extent("mixing", mixing, 1), padded(1 + self.systematics)
        if self.lead > self.states:
            raise ValueError("mixing must not have more states than decay")
        each, steps = (self.observations,), (self.epochs, self.states)
        self.y = memory.floats("y", y, each)
        self.errors = memory.floats("errors", errors, (self.observations, self.systematics))
        self.variance = memory.floats("variance", variance, each)
        self.shared = memory.floats("shared", shared, each)
        self.slipping = memory.indices("slipping", slipping, self.observations, -1, self.states)
        self.decay = memory.floats("decay", decay, steps)
        self.noise = memory.floats("noise", noise, steps)
        self.shift = memory.floats("shift", shift, steps)
        self.mean = memory.floats("mean", mean, steps)
        self.restart = memory.flags("restart", restart, steps)
        self.prior = memory.floats("prior", prior, (self.states,))
        self.leader = memory.indices("leader", leader, self.states, 0, self.states)
        squares = (self.epochs, self.lead, self.lead)
        self.mixing = memory.floats("mixing", mixing, squares)
        self.mixing_noise = memory.floats("mixing_noise", mixing_noise, squares)
        self.take_epochs(starts, companion)
        self.take_design(design)
        self.take_pool(pooled)
        self.counting = memory.counting(padded(self.most) + 2 * BLOCK + self.states)
        self.by_column = memory.new_floats(self.sides + self.states)
        self.mixed = memory.new_matrix(self.lead + 1, self.sides + self.states)

    cdef take_epochs(self, starts, companion):
        cdef Index k, i, count, total = self.observations
        self.starts = checked_starts(self.memory, starts, self.epochs, total)
        self.companion = self.memory.indices("companion", companion, total, -1, total)
        for k in range(self.epochs):
            count = self.starts[k + 1] - self.starts[k]
            self.most = max(self.most, count)
            for i in range(count):
                if not i != self.companion[self.starts[k] + i] < count:
                    raise ValueError("a companion must be another observation of the same epoch")

    cdef take_pool(self, pooled):
        cdef Index k, i
        self.pooled = <Flag *>self.memory.new(self.observations, 1)
        memcpy(self.pooled, self.memory.flags("pooled", pooled, (self.observations,)),
               self.observations)
        for k in range(self.epochs):
            for i in range(self.starts[k], self.starts[k + 1]):
                if self.companion[i] >= 0:
                    self.pooled[i] = self.pooled[self.starts[k] + self.companion[i]] = False

    cdef take_design(self, design):
        """Keep the entries that are not zero, by rows."""
        cdef Memory memory = self.memory
        cdef Index i, j, at, rows = self.observations, states = self.states
        cdef Index wide = extent("full", design.full, 0), count = extent("value", design.value, 0)
        cdef double *full = memory.floats("full", design.full, (wide, rows))
        cdef Index *full_state = memory.indices("full_state", design.full_state, wide, 0, states)
        cdef Index *row = memory.indices("row", design.row, count, 0, rows)
        cdef Index *state = memory.indices("state", design.state, count, 0, states)
        cdef Index *free_place = memory.new_indices(rows)
        cdef Sparse A = Sparse(memory.new_indices(rows + 1), memory.new_indices(rows * wide + count),
                               memory.new_floats(rows * wide + count))
        self.single = memory.floats("value", design.value, (count,))
        self.A, self.singles, self.single_at = A, count, memory.new_indices(count)
        self.wide, self.full, self.full_state = wide, full, full_state
        self.first_single = memory.new_indices(rows)
        with nogil:
            for j in range(count):
                free_place[row[j]] += 1
            for i in range(rows):
                at = A.start[i]
                for j in range(wide):
                    A.place[at], A.value[at] = full_state[j], full[j * rows + i]
                    at += A.value[at] != 0
                A.start[i + 1], free_place[i] = at + free_place[i], at
                self.first_single[i] = at
            for j in range(count):
                at = self.single_at[j] = free_place[row[j]]
                A.place[at] = state[j]
                free_place[row[j]] += 1

    def products(self, x, part):
        cdef Memory memory = Memory()
        cdef Index k, i, at, state, n = self.states, rows = self.observations
        cdef double *estimate = memory.floats("x", x, (self.epochs, n))
        cdef Index *parts = memory.indices("part", part, n, 0, PARTS)
        result = np.zeros((rows, PARTS))
        cdef double *out = memory.floats("result", result, (rows, PARTS), True)
        with nogil:
            for k in range(self.epochs):
                for i in range(self.starts[k], self.starts[k + 1]):
                    for at in range(self.A.start[i], self.A.start[i + 1]):
                        state = self.A.place[at]
                        out[PARTS * i + parts[state]] += self.A.value[at] * estimate[k * n + state]
        return result

    cdef void read_singles(self) noexcept nogil:
        """Their values may change until the model is run."""
        cdef Index j
        for j in range(self.singles):
            self.A.value[self.single_at[j]] = self.single[j]

    cdef void step(self, Matrix both, Index k, bint back) noexcept nogil:
        """`[X, P]` becomes `[S X, S P S']`, or the same with `S'` for `S`."""
        cdef Index i, j, l, n = self.states, lead = self.lead, width = self.sides + padded(n)
        cdef Index across = lead if back else 1, down = 1 if back else lead
        cdef double *S = self.mixing + k * lead * lead
        cdef double *factor = row_of(self.mixed, lead)
        cdef Matrix P = from_column(both, self.sides), mixed = from_column(self.mixed, self.sides)
        cdef double total
        for i in range(self.sides):
            self.by_column[i] = 1.0
        copy(self.by_column + self.sides, self.decay + k * n, n)
        loops.scale(both.at, both.stride, self.decay + k * n, self.by_column, n, width)
        for i in range(lead):
            for j in range(lead):
                factor[j] = S[i * down + j * across]
            loops.combine(row_of(self.mixed, i), factor, self.counting, lead, both.at, both.stride,
                          width)
        for i in range(lead):
            copy(row_of(both, i), row_of(self.mixed, i), width)
            for j in range(lead, n):
                row_of(P, j)[i] = row_of(P, i)[j]
        for i in range(lead):
            for j in range(i + 1):
                total = 0.0
                for l in range(lead):
                    total += row_of(mixed, i)[l] * S[j * down + l * across]
                row_of(P, i)[j] = row_of(P, j)[i] = total

    cdef void forget(self, Matrix both, Index i) noexcept nogil:
        """Clear a state's row and column of `[X, P]`."""
        cdef Index j
        clear(row_of(both, i), self.sides + self.states)
        for j in range(self.states):
            row_of(both, j)[self.sides + i] = 0.0


@cython.final
cdef class Estimates:
    cdef Memory memory
    cdef Model model
    cdef Index count
    cdef Index *reported
    cdef double *x
    cdef double *variance
    cdef double *across
    cdef Index leading
    cdef double *P
    cdef double *sensitivity

    def __cinit__(self, Model model not None, *, reported, x, variance, across, P, sensitivity):
        cdef Memory memory = Memory()
        cdef Index epochs = model.epochs, count = extent("reported", reported, 0)
        self.memory, self.model, self.count = memory, model, count
        self.reported = memory.indices("reported", reported, count, 0, model.states)
        self.x = memory.floats("x", x, (epochs, model.states), True)
        self.variance = memory.floats("variance", variance, (epochs, model.states), True)
        self.leading = min(LEADING, count)
        self.across = memory.floats("across", across, (epochs, self.leading, model.states), True)
        self.P = memory.floats("P", P, (epochs, count, count), True)
        self.sensitivity = memory.floats(
            "sensitivity", sensitivity, (epochs, count, model.systematics), True
        )


cdef struct Record:
    # The arrays of a `kalman.Record`.
    Flag *restarted
    Flag *updated
    Flag *reported
    double *covariance
    double *gain
    double *weight
    double *pull
    Index weight_stride


cdef Record checked_record(Memory memory, Estimates estimates, record) except *:
    cdef Model model = estimates.model
    cdef Index epochs = model.epochs, n = model.states, rows = model.observations
    return Record(
        memory.flags("restarted", record.restarted, (epochs, n), True),
        memory.flags("updated", record.updated, (epochs,), True),
        memory.flags("reported", record.reported, (epochs,), True),
        memory.floats("covariance", record.covariance, (epochs, n, n), True),
        memory.floats("gain", record.gain, (rows, n), True),
        memory.floats("weight", record.weight, (rows, model.most), True),
        memory.floats("pull", record.pull, (rows, 1 + model.systematics), True),
        model.most,
    )
