# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, auto_pickle=False
"""The compiled kernel. compiled.pyi describes what it offers."""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, log, rint, sqrt
from libc.stddef cimport ptrdiff_t as Index
from libc.stdlib cimport calloc, free
from libc.string cimport memchr, memcpy, memset

import numpy as np

cdef extern from *:
    const unsigned long SOURCE_CHECKSUM  # from setup.py

CHECKSUM = SOURCE_CHECKSUM

include "matrices.pxi"
include "model.pxi"
include "snooping.pxi"
include "update.pxi"
include "forward.pxi"
include "backward.pxi"
include "stacks.pxi"
include "paths.pxi"
include "mixture.pxi"
include "integers.pxi"
include "columns.pxi"
