# Memory, the checks on arguments, and padded matrices.

ctypedef unsigned char Flag

cdef extern from "vectors.h" nogil:
    enum: BLOCK
    ctypedef struct Loops:
        const char *name
        void (*multiply)(double *, Index, int, double, const double *, Index, Index,
                         const double *, Index, Index, Index) noexcept nogil
        void (*combine)(double *, const double *, const Index *, Index, const double *, Index,
                        Index) noexcept nogil
        void (*scale)(double *, Index, const double *, const double *, Index, Index) noexcept nogil
        void (*squares)(double *, const double *, Index, Index, Index) noexcept nogil
        void (*transpose)(double *, Index, const double *, Index, Index) noexcept nogil
    int usable_loops(const Loops **)

cdef const Loops *usable[3]
cdef int usable_count = usable_loops(usable)
cdef const Loops *loops = usable[usable_count - 1]


def instruction_sets():
    return [usable[i].name.decode() for i in range(usable_count)]


def instructions():
    return loops.name.decode()


def use_instructions(name):
    global loops
    loops = usable[<int>instruction_sets().index(name)]


cdef struct Matrix:
    double *at
    Index stride


cdef inline Index padded(Index size) noexcept nogil:
    return (size + BLOCK - 1) // BLOCK * BLOCK


cdef inline double *row_of(Matrix matrix, Index i) noexcept nogil:
    return matrix.at + i * matrix.stride


cdef inline Matrix from_column(Matrix matrix, Index j) noexcept nogil:
    matrix.at += j
    return matrix


cdef inline void clear(double *values, Index count) noexcept nogil:
    memset(values, 0, count * sizeof(double))


cdef inline void copy(double *to, const double *values, Index count) noexcept nogil:
    memcpy(to, values, count * sizeof(double))


cdef void copy_padded(Matrix to, const double *values, Index rows, Index columns) noexcept nogil:
    cdef Index i
    for i in range(padded(rows)):
        clear(row_of(to, i), padded(columns))
        if i < rows:
            copy(row_of(to, i), values + i * columns, columns)


cdef void transpose(Matrix to, Matrix matrix, Index rows, Index columns) noexcept nogil:
    cdef Index i
    for i from 0 <= i < rows by BLOCK:
        loops.transpose(to.at + i, to.stride, row_of(matrix, i), matrix.stride, padded(columns))


cdef void mirror(Matrix matrix, Index size) noexcept nogil:
    """Copy the blocks below the diagonal to those above it."""
    cdef Index i
    for i from BLOCK <= i < size by BLOCK:
        loops.transpose(matrix.at + i, matrix.stride, row_of(matrix, i), matrix.stride, i)


@cython.final
cdef class Allocation:
    cdef void *start

    def __dealloc__(self):
        free(self.start)


@cython.final
cdef class Memory:
    """Keeps alive what it hands out addresses of: checked arguments, and zeroed work space."""

    cdef list held

    def __cinit__(self):
        self.held = []

    cdef void *checked(self, name, array, dtype, tuple shape, bint written) except? NULL:
        cdef Py_buffer view
        if not isinstance(array, np.ndarray) or array.dtype != dtype:
            raise TypeError(f"{name} must be an array of {np.dtype(dtype)}")
        if array.shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
        flags = array.flags
        if not (flags.c_contiguous and flags.aligned):
            raise ValueError(f"{name} must be contiguous and aligned")
        if written and not flags.writeable:
            raise ValueError(f"{name} must be writeable")
        self.held.append(array)
        PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
        cdef void *start = view.buf
        PyBuffer_Release(&view)
        return start

    cdef double *floats(self, name, array, tuple shape, bint written=False) except? NULL:
        return <double *>self.checked(name, array, np.float64, shape, written)

    cdef Flag *flags(self, name, array, tuple shape, bint written=False) except? NULL:
        return <Flag *>self.checked(name, array, np.bool_, shape, written)

    cdef Index *indices(self, name, array, Index count, Index least, Index stop) except NULL:
        """A copy, so that they stay in their range."""
        cdef Index *given = <Index *>self.checked(name, array, np.intp, (count,), False)
        cdef Index *own = self.new_indices(count)
        cdef Index i
        for i in range(count):
            own[i] = given[i]
            if not least <= own[i] < stop:
                raise ValueError(f"{name} must be from {least} to {stop - 1}, not {own[i]}")
        return own

    cdef void *new(self, Index count, size_t size) except NULL:
        cdef Allocation allocation = Allocation()
        allocation.start = calloc(max(count, 1), size)
        if not allocation.start:
            raise MemoryError
        self.held.append(allocation)
        return allocation.start

    cdef Index *new_indices(self, Index count) except NULL:
        return <Index *>self.new(count, sizeof(Index))

    cdef Index *counting(self, Index count) except NULL:
        cdef Index *numbers = self.new_indices(count)
        cdef Index i
        for i in range(count):
            numbers[i] = i
        return numbers

    cdef double *new_floats(self, Index count) except NULL:
        return <double *>self.new(padded(count), sizeof(double))

    cdef Matrix new_matrix(self, Index rows, Index columns) except *:
        """Rows start on cache lines, an odd number apart, so that they spread over the cache."""
        cdef Index stride = padded(columns) | BLOCK
        cdef double *start = self.new_floats(padded(rows) * stride + BLOCK)
        return Matrix(start + (-<size_t>start % (BLOCK * sizeof(double))) // sizeof(double), stride)


cdef Index extent(name, array, int axis) except -1:
    if not isinstance(array, np.ndarray):
        raise TypeError(f"{name} must be an array")
    if array.ndim <= axis:
        raise ValueError(f"{name} must have more than {array.ndim} dimensions")
    return array.shape[axis]


cdef Index *checked_starts(Memory memory, starts, Index runs, Index rows) except NULL:
    cdef Index *own = memory.indices("starts", starts, runs + 1, 0, rows + 1)
    cdef Index k
    for k in range(runs):
        if own[k + 1] < own[k]:
            raise ValueError("starts must not fall")
    if own[0] != 0 or own[runs] != rows:
        raise ValueError(f"starts must go from 0 to {rows}")
    return own
