# The filter's loop: predict, test and update, until an epoch needs judgement.

cdef enum:
    GROUPS = 8


@cython.final
cdef class Forward:
    cdef Memory memory
    cdef Model model
    cdef Estimates estimates
    cdef Update update
    cdef Screen screen
    cdef Record record
    cdef bint recording, running
    cdef Index anchor, watched, sampled, one_in
    cdef double watch_limit, no_information
    cdef Flag *fixable
    cdef Index *group
    cdef double *statistic
    cdef double *noise_statistic
    cdef Flag *deleted
    cdef Flag *inconsistent
    cdef Flag *watched_known
    cdef Matrix both  # [x and its sensitivities, P]
    cdef Matrix gain
    cdef Flag *unknown
    cdef Flag *restarted
    cdef double *pull
    cdef double *own
    cdef double *direction
    cdef double *weighted

    def __cinit__(
        self, Estimates estimates not None, record, *, double critical, Index anchor, fixable,
        Index watched, double watch_limit, double no_information, group, Index one_in, Index sampled,
        statistic, noise_statistic, deleted, inconsistent, watched_known,
    ):
        cdef Memory memory = Memory()
        cdef Model model = estimates.model
        cdef Index n = model.states, most = model.most
        if not (0 <= anchor < n and 0 <= watched < n):
            raise ValueError(f"anchor and watched must be from 0 to {n - 1}")
        if not critical > 0:
            raise ValueError("critical must be positive")
        self.memory, self.model, self.estimates = memory, model, estimates
        self.anchor, self.watched, self.sampled = anchor, watched, sampled
        self.one_in = one_in
        self.watch_limit, self.no_information = watch_limit, no_information
        each, epochs = (model.observations,), (model.epochs,)
        self.fixable = memory.flags("fixable", fixable, epochs)
        self.group = memory.indices("group", group, model.observations, -1, GROUPS)
        self.statistic = memory.floats("statistic", statistic, each, True)
        self.noise_statistic = memory.floats("noise_statistic", noise_statistic, each, True)
        self.deleted = memory.flags("deleted", deleted, each, True)
        self.inconsistent = memory.flags("inconsistent", inconsistent, epochs, True)
        self.watched_known = memory.flags("watched_known", watched_known, epochs, True)
        self.recording = record is not None
        if self.recording:
            self.record = checked_record(memory, estimates, record)
            self.gain = memory.new_matrix(most, n)
        self.update, self.screen = Update(model), Screen(most, critical)
        self.both, self.restarted = memory.new_matrix(n, model.sides + n), <Flag *>memory.new(n, 1)
        self.pull, self.own = memory.new_floats(most), memory.new_floats(most)
        self.direction, self.weighted = memory.new_floats(most), memory.new_floats(most)

    def run(self, Index k, x, P, sensitivity, unknown):
        cdef Memory memory = Memory()
        cdef Index i, n = self.model.states, count = self.model.systematics
        cdef Index sides = self.model.sides
        cdef double *x_at = memory.floats("x", x, (n,), True)
        cdef double *P_at = memory.floats("P", P, (n, n), True)
        cdef double *sensitivity_at = memory.floats("sensitivity", sensitivity, (n, count), True)
        cdef Flag *unknown_at = memory.flags("unknown", unknown, (n,), True)
        if not 0 <= k <= self.model.epochs:
            raise ValueError(f"k must be from 0 to {self.model.epochs}")
        if self.running:
            raise RuntimeError("another thread is running this filter")
        self.unknown, self.running = unknown_at, True
        with nogil:
            if k == 0:
                self.model.read_singles()
            for i in range(n):
                row_of(self.both, i)[0] = x_at[i]
                copy(row_of(self.both, i) + 1, sensitivity_at + i * count, count)
                copy(row_of(self.both, i) + sides, P_at + i * n, n)
            while k < self.model.epochs and self.advance(k):
                k += 1
            for i in range(n):
                x_at[i] = row_of(self.both, i)[0]
                copy(sensitivity_at + i * count, row_of(self.both, i) + 1, count)
                copy(P_at + i * n, row_of(self.both, i) + sides, n)
        self.running = False
        return k

    cdef bint advance(self, Index k) noexcept nogil:
        """Returns False, with the state only predicted, if the epoch needs judgement."""
        cdef Index i, first = self.model.starts[k], stop = self.model.starts[k + 1]
        self.predict(k)
        if self.unknown[self.anchor] and not self.fixable[k]:
            return True
        if stop > first:
            if not (self.update.begin(k, self.both, self.unknown) and self.test()):
                return False
            self.note(k)
            self.update.finish(self.both)
            for i in range(self.update.observed_count):
                self.unknown[self.update.observed[i]] = False
            if self.recording:
                self.keep_update(k)
        self.report(k)
        for i in range(first, stop):
            if self.deleted[i] and self.model.slipping[i] >= 0:
                self.unknown[self.model.slipping[i]] = True
        return True

    cdef void predict(self, Index k) noexcept nogil:
        cdef Index i, j, n = self.model.states, lead = self.model.lead
        cdef Matrix both = self.both, P = from_column(both, self.model.sides)
        self.model.step(both, k, False)
        for i in range(n):
            row_of(both, i)[0] += self.model.shift[k * n + i]
            row_of(P, i)[i] += self.model.noise[k * n + i]
            self.restarted[i] = self.unknown[i] or self.model.restart[k * n + i]
        for i in range(lead):
            for j in range(i + 1):
                row_of(P, i)[j] += self.model.mixing_noise[(k * lead + i) * lead + j]
                row_of(P, j)[i] = row_of(P, i)[j]
        for i in range(n):
            self.restarted[i] |= self.restarted[self.model.leader[i]]
            if self.restarted[i]:
                self.model.forget(both, i)
                row_of(both, i)[0] = self.model.mean[k * n + i]
                self.unknown[i] = self.model.prior[i] == INFINITY
                row_of(P, i)[i] = 0.0 if self.unknown[i] else self.model.prior[i]
        if self.recording:
            memcpy(self.record.restarted + k * n, self.restarted, n)

    cdef bint test(self) noexcept nogil:
        """Delete the outliers. Returns whether nothing but observations can be at fault."""
        cdef Index i, first = self.update.first, size = self.update.size
        self.screen.size, self.screen.noise = size, self.model.variance + first
        self.screen.companion = self.model.companion + first
        self.screen.slipping = self.model.slipping + first
        self.screen.count, self.screen.inconsistent = 0, False
        self.update.pull(self.pull, 0)
        self.update.own_weights(self.own)
        for i in range(size):
            if not isfinite(self.pull[i]):
                return False
            self.screen.statistic[i] = normalised(self.pull[i], self.own[i], self.screen.noise[i])
        cdef bint wild = self.screen.any_wild()
        if not (self.unknown[self.watched] or self.watched_holds(wild)):
            return False
        if not wild:
            return True
        self.load_screen()
        if not self.screen.run() or self.lost_a_group():
            return False
        for i in range(self.screen.count):
            if not self.update.eliminate(self.screen.deleted[i], 0.0):
                return False
        self.update.pull(self.pull, 0)
        return True

    cdef void load_screen(self) noexcept nogil:
        self.update.weight(self.screen.whole)
        copy(self.screen.whole_pull, self.pull, self.screen.size)

    cdef bint watched_holds(self, bint wild) noexcept nogil:
        """Test its prediction, without the observations that are wild even when it is free."""
        cdef Index i, at, first = self.update.first, size = self.update.size
        cdef Sparse A = self.model.A
        cdef double information, along
        for i in range(size):
            self.direction[i] = 0.0
            for at in range(A.start[first + i], A.start[first + i + 1]):
                if A.place[at] == self.watched:
                    self.direction[i] += A.value[at]
        self.load_screen()
        information, along = self.misfit(self.screen.whole, self.pull)
        if wild:
            if not information > self.no_information:
                return False
            downdate(self.screen.whole, self.screen.whole_pull, size, self.weighted, information,
                     along)
            if not self.screen.run():
                return False
            self.load_screen()
            for i in range(self.screen.count):
                self.screen.take_out(self.screen.whole, self.screen.whole_pull, size,
                                     self.screen.deleted[i])
            information, along = self.misfit(self.screen.whole, self.screen.whole_pull)
        if not information > self.no_information:
            return True
        return along * along <= self.watch_limit * self.watch_limit * information

    cdef (double, double) misfit(self, Matrix weight, const double *pull) noexcept nogil:
        """The normal equation for an error along `direction`."""
        cdef Index i, size = self.update.size
        cdef double information = 0.0, along = 0.0
        loops.combine(self.weighted, self.direction, self.model.counting, size, weight.at,
                      weight.stride, padded(size))
        for i in range(size):
            information += self.direction[i] * self.weighted[i]
            along += self.direction[i] * pull[i]
        return information, along

    cdef bint lost_a_group(self) noexcept nogil:
        """Whether over two observations are deleted, and too many of some group."""
        cdef Index i, group, spare
        cdef const Index *own = self.group + self.update.first
        for group in range(GROUPS if self.screen.count > 2 else 0):
            spare = 0
            for i in range(self.update.size):
                spare += own[i] == group
            for i in range(self.screen.count):
                spare -= self.one_in * (own[self.screen.deleted[i]] == group)
            if spare < 0:
                return True
        return False

    cdef void note(self, Index k) noexcept nogil:
        cdef Index i, j, first = self.update.first
        copy(self.statistic + first, self.screen.statistic, self.update.size)
        self.inconsistent[k] = self.screen.inconsistent
        for i in range(self.screen.count):
            self.deleted[first + self.screen.deleted[i]] = True
        for i in range(self.update.size if k < self.sampled else 0):
            j = self.model.companion[first + i]
            if j >= 0:
                self.noise_statistic[first + j] = self.update.along_noise(i, self.pull)

    cdef void keep_update(self, Index k) noexcept nogil:
        cdef Index i, side, first = self.update.first, size = self.update.size
        cdef Index n = self.model.states, sides = 1 + self.model.systematics
        self.record.updated[k] = True
        self.update.gain(self.gain)
        self.update.weight(self.screen.whole)
        for i in range(size):
            copy(self.record.gain + (first + i) * n, row_of(self.gain, i), n)
            copy(self.record.weight + (first + i) * self.record.weight_stride,
                 row_of(self.screen.whole, i), size)
        for side in range(sides):
            self.update.pull(self.pull, side)
            for i in range(size):
                self.record.pull[(first + i) * sides + side] = self.pull[i]

    cdef void report(self, Index k) noexcept nogil:
        cdef Index i, j, n = self.model.states, count = self.estimates.count
        cdef Index systematics = self.model.systematics, sides = self.model.sides
        cdef const Index *reported = self.estimates.reported
        cdef double *row
        self.watched_known[k] = not self.unknown[self.watched]
        for i in range(n):
            row = row_of(self.both, i)
            self.estimates.x[k * n + i], self.estimates.variance[k * n + i] = row[0], row[sides + i]
            if self.recording:
                copy(self.record.covariance + (k * n + i) * n, row + sides, n)
        for i in range(count):
            row = row_of(self.both, reported[i])
            copy(self.estimates.sensitivity + (k * count + i) * systematics, row + 1, systematics)
            for j in range(count):
                self.estimates.P[(k * count + i) * count + j] = row[sides + reported[j]]
            if i < self.estimates.leading:
                copy(self.estimates.across + (k * self.estimates.leading + i) * n, row + sides, n)
        if self.recording:
            self.record.reported[k] = True
