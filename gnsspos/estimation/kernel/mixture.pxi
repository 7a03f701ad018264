# estimation/mixture.py, step for step. That module gives the reasons.

cdef enum:
    MOVING, STILL, FREE


@cython.final
cdef class Follower:
    cdef Memory memory
    cdef Index epochs, groups, bands, k, first, stop
    cdef int motion, settling
    cdef double detour, swing_share, t_peak, least_weight, least_checked, least_share, prior_worth
    cdef double widest, shrink, blunder, sound, overrule, point_m2, speed_m2, still_m2, margin
    cdef double most_doubt, memory_s, range_freedom, rate_freedom, median_of_squares
    cdef double limits[3][2]  # of the ranges' factor, the rates' and the densities
    cdef Index *starts
    cdef Index *band
    cdef Index *group
    cdef double *dt
    cdef double *worth
    cdef double *turns
    cdef double *point
    cdef double *up
    cdef double *design
    cdef double *given
    cdef double *noise
    cdef double *lasting
    cdef double *rate
    cdef double *rate_noise
    cdef double *prior_share
    # What is learnt.
    cdef double *last_x
    cdef double *last_P
    cdef double *bias
    cdef double *detours
    cdef double *factors
    cdef double *density
    # The outcome.
    cdef double *weight
    cdef double *direct
    cdef double *share
    cdef double *residual
    cdef double *variance
    cdef double *doubt
    cdef double *rate_variance
    cdef double *swing
    cdef double *path
    cdef double *path_N
    cdef double *path_b
    cdef double *path_density
    cdef double *path_factor
    cdef Flag *broken
    # One epoch's, by its rows and by its groups.
    cdef double *y
    cdef double *z
    cdef double *likelihood
    cdef double *rate_residual
    cdef double *W
    cdef double *offset
    cdef Matrix means, prior, known, P, work
    cdef double x[6]
    cdef double mean[6]
    cdef double middle[2][4]
    cdef double sums[2][3][4]  # N, and b beside it

    def __cinit__(self, epochs, ranges, int motion, learnt, out):
        cdef Memory memory = Memory()
        cdef Index k, most = 0, count = extent("dt", epochs.dt, 0), rows = extent("y", ranges.y, 0)
        self.memory, self.epochs, self.motion = memory, count, motion
        self.groups, self.bands = extent("bias", learnt.bias, 1), extent("detours", learnt.detours, 1)
        self.take_constants()
        each, steps = (rows,), (count,)
        self.starts = checked_starts(memory, epochs.starts, count, rows)
        self.dt = memory.floats("dt", epochs.dt, steps)
        self.worth = memory.floats("worth", epochs.worth, steps)
        self.turns = memory.floats("turns", epochs.turns, steps)
        self.point = memory.floats("point", epochs.point, (count, 3))
        self.up = memory.floats("up", epochs.up, (count, 3))
        self.design = memory.floats("design", ranges.design, (rows, 3))
        self.given = memory.floats("y", ranges.y, each)
        self.noise = memory.floats("noise", ranges.noise, each)
        self.lasting = memory.floats("lasting", ranges.lasting, each)
        self.rate = memory.floats("rate", ranges.rate, each)
        self.rate_noise = memory.floats("rate_noise", ranges.rate_noise, each)
        self.prior_share = memory.floats("prior_share", ranges.prior_share, each)
        self.band = memory.indices("band", ranges.band, rows, 0, self.bands)
        self.group = memory.indices("group", ranges.group, rows, 0, self.groups)
        self.last_x = memory.floats("x", learnt.x, (6,), True)
        self.last_P = memory.floats("P", learnt.P, (6, 6), True)
        self.bias = memory.floats("bias", learnt.bias, (2, self.groups), True)
        self.detours = memory.floats("detours", learnt.detours, (2, self.bands), True)
        self.factors = memory.floats("noise", learnt.noise, (2, 2), True)
        self.density = memory.floats("density", learnt.density, (3,), True)
        self.weight = memory.floats("weight", out.weight, each, True)
        self.direct = memory.floats("direct", out.direct, each, True)
        self.share = memory.floats("share", out.share, each, True)
        self.residual = memory.floats("residual", out.residual, each, True)
        self.variance = memory.floats("variance", out.variance, each, True)
        self.doubt = memory.floats("doubt", out.doubt, each, True)
        self.rate_variance = memory.floats("rate_variance", out.rate_variance, each, True)
        self.swing = memory.floats("swing", out.swing, each, True)
        self.path = memory.floats("x", out.x, (count, 6), True)
        self.path_N = memory.floats("N", out.N, (count, 2, 3, 3), True)
        self.path_b = memory.floats("b", out.b, (count, 2, 3), True)
        self.path_density = memory.floats("density", out.density, (count, 2), True)
        self.path_factor = memory.floats("noise_factor", out.noise_factor, steps, True)
        self.broken = memory.flags("broken", out.broken, steps, True)
        for k in range(count):
            most = max(most, self.starts[k + 1] - self.starts[k])
        self.y, self.z = memory.new_floats(most), memory.new_floats(most)
        self.likelihood, self.rate_residual = memory.new_floats(most), memory.new_floats(most)
        self.W, self.offset = memory.new_floats(self.groups), memory.new_floats(self.groups)
        self.means, self.work = memory.new_matrix(self.groups, 4), memory.new_matrix(3, 3)
        self.prior, self.known = memory.new_matrix(6, 6), memory.new_matrix(6, 6)
        self.P = memory.new_matrix(6, 6)

    cdef take_constants(self):
        from gnsspos.estimation import mixture as m

        self.detour, self.swing_share, self.t_peak = m.DETOUR_M, m.SWING, m.T_PEAK
        self.least_weight, self.least_checked = m.LEAST_WEIGHT, m.LEAST_CHECKED
        self.least_share, self.prior_worth, self.margin = m.LEAST_SHARE, m.PRIOR_WORTH, m.MARGIN
        self.widest, self.shrink, self.settling = m.WIDEST, m.SHRINK, m.SETTLING
        self.blunder, self.sound, self.overrule = m.BLUNDER, m.SOUND, m.OVERRULE
        self.point_m2, self.speed_m2, self.still_m2 = m.POINT_M2, m.SPEED_M2_S2, m.STILL_M2_S
        self.range_freedom, self.rate_freedom = m.RANGE_FREEDOM, m.RATE_FREEDOM
        self.memory_s, self.median_of_squares = m.MEMORY_S, m.MEDIAN_OF_SQUARES
        self.most_doubt = m.DOUBT_M2
        self.limits = m.NOISE_LIMITS, m.RATE_LIMITS, m.DENSITY_LIMITS

    cdef void run(self, bint again) noexcept nogil:
        cdef Index k, j
        for k in range(self.epochs):
            self.begin(k)
            if again:
                for j in range(6):
                    self.x[j] = self.path[6 * k + j] - self.origin(j)
                for j in range(2):
                    self.add_up()
                    self.judge(1.0)
                self.add_up()
            else:
                self.filter()
            self.finish()

    cdef inline double origin(self, Index j) noexcept nogil:
        return self.point[3 * self.k + j] if j < 3 else 0.0

    cdef void begin(self, Index k) noexcept nogil:
        cdef Index i, band
        cdef double share, clock
        self.k, self.first, self.stop = k, self.starts[k], self.starts[k + 1]
        for i in range(self.first, self.stop):
            clock = self.given[self.first] - self.bias[self.group[self.first]]
            self.y[i - self.first] = self.given[i] - self.bias[self.group[i]] - clock
            self.variance[i] = self.lasting[i] + self.noise[i] * self.factors[0]
            band = self.band[i]
            share = self.detours[self.bands + band] + self.prior_worth * self.prior_share[i]
            share /= self.detours[band] + self.prior_worth
            self.share[i] = min(max(share, self.least_share), 1 - 10 * self.least_share)

    cdef void filter(self) noexcept nogil:
        cdef Index i, j, short = 0, size = self.stop - self.first
        cdef double before
        cdef bint fresh = self.motion == FREE or not self.last_P[0] > 0 or self.dt[self.k] > self.memory_s
        self.anneal(fresh)
        for i in range(size):
            short += self.z[i] < -self.blunder
        if not fresh and size >= self.sound and (short > 1 or self.count_direct() < self.sound):
            before = self.log_likelihood()
            self.anneal(True)
            fresh = self.log_likelihood() > before + self.overrule and self.count_direct() > max(
                self.sound - 0.5, 0.8 * size
            )
            if not fresh:
                self.anneal(False)
        if self.motion == MOVING and not fresh:
            self.learn_density()
        self.broken[self.k] = fresh
        for i in range(6):
            self.path[6 * self.k + i] = self.last_x[i] = self.x[i] + self.origin(i)
            for j in range(6):
                self.last_P[6 * i + j] = (row_of(self.P, i)[j] + row_of(self.P, j)[i]) / 2

    cdef double count_direct(self) noexcept nogil:
        cdef Index i
        cdef double total = 0.0
        for i in range(self.first, self.stop):
            total += self.direct[i]
        return total

    cdef double log_likelihood(self) noexcept nogil:
        cdef Index i
        cdef double total = 0.0
        for i in range(self.stop - self.first):
            total += log(self.likelihood[i])
        return total

    cdef void predict(self, bint fresh) noexcept nogil:
        """Into `mean` and `prior`."""
        cdef Index i, j
        cdef double q, dt = self.dt[self.k], level = self.margin * self.density[0]
        cdef double upward = self.margin * self.density[1]
        cdef double *up = self.up + 3 * self.k
        cdef double *last = self.last_P
        cdef Matrix P = self.prior
        for i in range(6):
            clear(row_of(P, i), 6)
            self.mean[i] = 0.0
            row_of(P, i)[i] = (
                self.point_m2 if i < 3 else 1e-6 if self.motion == STILL else self.speed_m2
            )
        for i in range(0 if fresh else 3):
            self.mean[i] = self.last_x[i] - self.origin(i)
            if self.motion == STILL:
                for j in range(3):
                    row_of(P, i)[j] = last[6 * i + j] + (i == j) * self.still_m2 * dt
                continue
            self.mean[i] += dt * self.last_x[3 + i]
            self.mean[3 + i] = self.last_x[3 + i]
            for j in range(3):
                q = level * (i == j) + (upward - level) * up[i] * up[j]
                row_of(P, 3 + i)[3 + j] = last[21 + 6 * i + j] + q * dt
                row_of(P, i)[3 + j] = row_of(P, 3 + j)[i] = (
                    last[3 + 6 * i + j] + dt * (last[21 + 6 * i + j] + q * dt / 2)
                )
                row_of(P, i)[j] = last[6 * i + j] + dt * (
                    last[3 + 6 * i + j] + last[18 + 6 * i + j]
                    + dt * (last[21 + 6 * i + j] + q * dt / 3)
                )

    cdef void anneal(self, bint fresh) noexcept nogil:
        cdef Index i, j, at, settled = 0
        cdef double widening = 0.0
        cdef double b[6]
        self.predict(fresh)
        for i in range(6):
            copy(row_of(self.known, i), row_of(self.prior, i), 6)
        invert(self.known, 6)
        for i in range(self.first, self.stop):
            self.weight[i], self.direct[i] = (1 - self.share[i]) / self.variance[i], 1.0
            self.rate_variance[i] = self.rate_noise[i] * self.factors[1]
        while True:
            self.add_up()
            for i in range(6):
                copy(row_of(self.P, i), row_of(self.known, i), 6)
                b[i] = self.sums[i // 3][i % 3][3]
                for j in range(3):
                    row_of(self.P, i)[i // 3 * 3 + j] += self.sums[i // 3][i % 3][j]
                for j in range(6):
                    b[i] += row_of(self.known, i)[j] * self.mean[j]
            invert(self.P, 6)
            for i in range(6):
                self.x[i] = 0.0
                for j in range(6):
                    self.x[i] += row_of(self.P, i)[j] * b[j]
            if settled == self.settling:
                return
            if widening:
                widening *= self.shrink if widening < self.widest else self.shrink ** 3
            else:
                self.take_residuals()
                for i in range(self.first, self.stop):
                    at = i - self.first
                    widening = max(widening, self.residual[i] ** 2 / self.variance[i],
                                   self.rate_residual[at] ** 2 / self.rate_variance[i])
                widening = min(sqrt(widening) / 2, 1e9)
            if not widening > 1:
                widening = 1.0
                settled += 1
            self.judge(widening)

    cdef void add_up(self) noexcept nogil:
        cdef Index i, j, g
        cdef double w, u, total = 0.0, rates = 0.0
        cdef double row[4]
        cdef double *mean
        memset(self.sums, 0, sizeof(self.sums))
        memset(self.middle, 0, sizeof(self.middle))
        for g in range(self.groups):
            self.W[g] = 0.0
            clear(row_of(self.means, g), 4)
        for i in range(self.first, self.stop):
            w, u, mean = self.weight[i], 1 / self.rate_variance[i], row_of(self.means, self.group[i])
            self.W[self.group[i]] += w
            rates += u
            for j in range(3):
                mean[j] += w * self.design[3 * i + j]
                self.middle[1][j] += u * self.design[3 * i + j]
            mean[3] += w * self.y[i - self.first]
            self.middle[1][3] += u * self.rate[i]
        for g in range(self.groups):
            if self.W[g]:
                u, mean = self.between(g), row_of(self.means, g)
                total += u
                for j in range(4):
                    mean[j] /= self.W[g]
                    self.middle[0][j] += u * mean[j]
        for j in range(4):
            self.middle[0][j] /= max(total, LEAST_WEIGHT)
            self.middle[1][j] /= max(rates, LEAST_WEIGHT)
        for g in range(self.groups):
            if self.W[g]:
                for j in range(4):
                    row[j] = row_of(self.means, g)[j] - self.middle[0][j]
                add_square(self.sums[0], row, self.between(g))
        for i in range(self.first, self.stop):
            mean = row_of(self.means, self.group[i])
            for j in range(3):
                row[j] = self.design[3 * i + j] - mean[j]
            row[3] = self.y[i - self.first] - mean[3]
            add_square(self.sums[0], row, self.weight[i])
            for j in range(3):
                row[j] = self.design[3 * i + j] - self.middle[1][j]
            row[3] = self.rate[i] - self.middle[1][3]
            add_square(self.sums[1], row, 1 / self.rate_variance[i])

    cdef inline double between(self, Index g) noexcept nogil:
        """The weight of a group's mean, whose bias is only so well known."""
        cdef double known = self.bias[self.groups + g] + 1e-12
        return self.W[g] * known / (self.W[g] + known)

    cdef double find_offsets(self) noexcept nogil:
        """Returns the clock."""
        cdef Index g
        cdef double clock = self.middle[0][3] - dot3(self.middle[0], self.x)
        cdef double *mean
        for g in range(self.groups):
            mean = row_of(self.means, g)
            self.offset[g] = (mean[3] - dot3(mean, self.x) - clock) * self.W[g]
            self.offset[g] /= self.W[g] + self.bias[self.groups + g] + 1e-12
        return clock

    cdef void take_residuals(self) noexcept nogil:
        cdef Index i
        cdef double clock = self.find_offsets()
        cdef double drift = self.middle[1][3] - dot3(self.middle[1], &self.x[3])
        cdef double *a
        for i in range(self.first, self.stop):
            a = self.design + 3 * i
            self.residual[i] = self.y[i - self.first] - dot3(a, self.x) - clock
            self.residual[i] -= self.offset[self.group[i]]
            self.rate_residual[i - self.first] = self.rate[i] - dot3(a, &self.x[3]) - drift

    cdef void judge(self, double widening) noexcept nogil:
        cdef Index i, j, at
        cdef double spread, checked, sigma, z, tail, straight, other, ratio, long, direct
        cdef double total = 0.0, turns = self.turns[self.k], speed = dot3(&self.x[3], &self.x[3])
        cdef double a[3]
        self.take_residuals()
        for i in range(3 if turns else 0):
            for j in range(3):
                row_of(self.work, i)[j] = turns * self.sums[0][i][j] + (i == j) / self.point_m2
        if turns:
            invert(self.work, 3)
            for j in range(self.groups):
                total += self.W[j]
        for i in range(self.first, self.stop):
            at, checked = i - self.first, 1.0
            self.doubt[i] = 0.0
            if turns:
                spread = 1 / total
                for j in range(3):
                    a[j] = self.design[3 * i + j] - self.middle[0][j]
                for j in range(3):
                    spread += a[j] * dot3(row_of(self.work, j), a)
                checked = max(1 - self.weight[i] * spread, self.least_checked)
                self.doubt[i] = min(spread / checked, self.most_doubt)
            sigma = sqrt(self.variance[i] * widening * widening + self.doubt[i])
            z = self.z[at] = self.residual[i] / (checked * sigma)
            tail = self.range_freedom / (self.range_freedom + z * z)
            straight = (1 - self.share[i]) * self.t_peak * tail * tail * tail * tail * sqrt(tail)
            other = 0.0
            if widening <= self.widest and z > -22:
                ratio = sigma / (self.detour + sigma)
                long = 1 + max(z, 0) * ratio / 4
                other = self.share[i] * ratio / (
                    (1 + exp(-1.7 * min(z, 22))) * long * long * long * long * long
                )
            self.likelihood[at] = straight + other
            direct = self.direct[i] = straight / (straight + other)
            self.weight[i] = max(direct * tail * (1 + 1 / self.range_freedom), self.least_weight)
            self.weight[i] /= self.variance[i] + self.doubt[i] * (1 - direct)
            other = self.swing_share * (1 - direct)
            self.swing[i] = other * other * speed
            other = self.rate_residual[at] / widening
            self.rate_variance[i] = (
                self.rate_freedom * (self.rate_noise[i] * self.factors[1] + self.swing[i])
                + other * other
            ) / (self.rate_freedom + 1)

    cdef void finish(self) noexcept nogil:
        cdef Index i, j, k = self.k
        cdef double fade = exp(-self.dt[k] / self.memory_s) if self.turns[k] <= 1 else 1.0
        for i in range(6):
            copy(self.path_N + 18 * k + 3 * i, self.sums[i // 3][i % 3], 3)
            self.path_b[6 * k + i] = self.sums[i // 3][i % 3][3]
        for i in range(3):
            self.path_b[6 * k + i] += dot3(self.sums[0][i], self.point + 3 * k)
        self.find_offsets()
        for j in range(self.groups):
            self.bias[j] += self.offset[j]
            self.bias[self.groups + j] = fade * self.bias[self.groups + j] + self.W[j]
        self.learn(fade)
        for i in range(2):
            self.path_density[2 * k + i] = self.margin * self.density[i]
        self.path_factor[k] = self.factors[0]

    cdef void learn(self, double fade) noexcept nogil:
        cdef Index i, at
        cdef double part, step, rate_noise, worth = self.worth[self.k]
        cdef double count[2]
        cdef double excess[2]
        count[0] = count[1] = excess[0] = excess[1] = 0.0
        for i in range(2 * self.bands):
            self.detours[i] *= fade
        for i in range(self.first, self.stop):
            at, rate_noise = i - self.first, self.rate_noise[i] * self.factors[1]
            self.detours[self.band[i]] += worth
            self.detours[self.bands + self.band[i]] += worth * (1 - self.direct[i])
            if fabs(self.z[at]) < self.blunder:
                part = 1 - self.lasting[i] / self.variance[i]
                count[0] += part * self.direct[i]
                excess[0] += part * (self.weight[i] * self.residual[i] ** 2 - self.direct[i])
            if self.direct[i] > 0.8 and isfinite(rate_noise):
                count[1] += 1
                part = 1.3 * self.rate_residual[at] ** 2
                excess[1] += 2 if part > self.median_of_squares * rate_noise else -2
        if count[1] < self.sound:
            count[1] = 0.0
        for i in range(2):
            self.factors[2 + i] = fade * self.factors[2 + i] + count[i]
            if count[i]:
                step = min(4 * excess[i] / (self.factors[2 + i] + 4 * self.sound), 2.0)
                self.factors[i] = self.clipped(self.factors[i] * exp(step), i)

    cdef void learn_density(self) noexcept nogil:
        cdef Index i, j
        cdef double excess, before, along, step, dt = self.dt[self.k]
        cdef double *up = self.up + 3 * self.k
        cdef double more[2]
        cdef double variance[2]
        more[0] = more[1] = variance[0] = variance[1] = 0.0
        for i in range(3, 6):
            for j in range(3, 6):
                before, along = row_of(self.prior, i)[j], up[i - 3] * up[j - 3]
                excess = self.margin * (self.x[i] - self.mean[i]) * (self.x[j] - self.mean[j])
                excess += row_of(self.P, i)[j] - before
                more[0] += excess * ((i == j) - along)
                more[1] += excess * along
                variance[0] += before * ((i == j) - along)
                variance[1] += before * along
        self.density[2] = self.density[2] * exp(-dt / self.memory_s) + dt
        for i in range(2):
            step = dt / self.density[2] * more[i] / variance[i]
            self.density[i] = self.clipped(self.density[i] * (1 + max(step, -0.5)), 2)

    cdef inline double clipped(self, double value, Index which) noexcept nogil:
        return min(max(value, self.limits[which][0]), self.limits[which][1])


cdef inline double dot3(const double *a, const double *b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void add_square(double sums[3][4], const double *row, double weight) noexcept nogil:
    cdef Index j, l
    for j in range(3):
        for l in range(4):
            sums[j][l] += weight * row[j] * row[l]


def follow(epochs, ranges, int motion, learnt, out, bint again):
    cdef Follower follower = Follower(epochs, ranges, motion, learnt, out)
    with nogil:
        follower.run(again)
