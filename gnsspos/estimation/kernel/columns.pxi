# The loops over text that every fixed-column file goes through. See readers/columns.py.


def line_ends(bytes data not None):
    cdef Memory memory = Memory()
    cdef const char *start = data
    cdef const char *stop = start + len(data)
    cdef const char *at = start
    cdef Index count = 0, room = 0
    cdef Index *out = NULL
    ends = np.empty(0, np.intp)
    while True:
        at = <const char *>memchr(at, b"\n", stop - at)
        if not at:
            return ends[:count]
        if count == room:
            room = 4 * room + len(data) // 64 + 1
            ends = np.concatenate([ends, np.empty(room - count, np.intp)])
            out = <Index *>memory.checked("ends", ends, np.intp, (room,), True)
        out[count] = at - start
        count += 1
        at += 1


def in_last_place(chars, Index width, Index decimals):
    cdef Memory memory = Memory()
    cdef Index i, count = extent("chars", chars, 0), stride = extent("chars", chars, 1)
    cdef Flag *text = <Flag *>memory.checked("chars", chars, np.uint8, (count, stride), False)
    if not 0 <= decimals < width <= min(stride, 19):
        raise ValueError("width must be above decimals, and at most 19 and the rows' length")
    result = np.empty(count)
    cdef double *out = memory.floats("result", result, (count,), True)
    with nogil:
        for i in range(count):
            out[i] = whole_number(text + i * stride, width, width - decimals - 1)
    return result


def fixed_fields(bytes data not None, start, length, columns, Index width, Index decimals):
    cdef Memory memory = Memory()
    cdef Index i, j, left, size = len(data)
    cdef Index count = extent("start", start, 0), fields = extent("columns", columns, 0)
    cdef Index *first = memory.indices("start", start, count, 0, size + 1)
    cdef Index *room = memory.indices("length", length, count, 0, size + 1)
    cdef Index *column = memory.indices("columns", columns, fields, 0, 1 << 30)
    cdef const Flag *text = data
    cdef const Flag *field
    if not 0 <= decimals < width <= 19:
        raise ValueError("width must be above decimals, and at most 19")
    result = np.empty((fields, count)), np.empty((fields, count), np.uint8)
    cdef double *out = memory.floats("values", result[0], (fields, count), True)
    cdef Flag *after = <Flag *>memory.checked("after", result[1], np.uint8, (fields, count), True)
    cdef double unit = 10.0 ** decimals
    with nogil:
        for i in range(count):
            for j in range(fields):
                left = min(room[i], size - first[i]) - column[j]
                field = text + first[i] + (column[j] if left > 0 else 0)
                after[j * count + i] = field[width] if left > width else c" "
                if left >= width and field[width - 1] != c" ":
                    out[j * count + i] = whole_number(field, width, width - decimals - 1) / unit
                else:
                    out[j * count + i] = 0.0 if is_blank(field, min(left, width)) else NAN
    return result


cdef inline bint is_blank(const Flag *text, Index width) noexcept nogil:
    cdef Index i
    cdef Flag other = 0
    for i in range(width):
        other |= text[i] ^ c" "
    return not other


cdef inline double whole_number(const Flag *text, Index width, Index point) noexcept nogil:
    cdef Index i, first = 0
    cdef long long value = 0
    cdef Flag digit, stray = False
    if text[point] != b".":
        return NAN
    while text[first] == b" ":
        first += 1
    cdef bint negative = text[first] == b"-"
    for i in range(first + negative, width):
        if i != point:
            digit = text[i] - c"0"
            stray |= digit > 9
            value = 10 * value + min(digit, 9)
    if stray:
        return NAN
    return -<double>value if negative else <double>value
