# cython: language_level=3, boundscheck=False, wraparound=False
"""The inner loops that numpy cannot do without temporaries or a call per block."""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

cnp.import_array()

LANES = 8  # the rows that `one_column` takes at once
SHORT_LANES = 16  # the 16-bit integers in a vector register

cdef extern from "loops.h":
    void one_column(double *matrix, int rows, int inner, double *x, long x_stride, double *y,
                    long y_stride, double real, double imaginary)
    void small_product(double *matrix, long rows, long inner, long width, double *x, long x_stride,
                       double *y, long y_stride)
    void widen(float *given, long count, double *wide)
    void compact_rows(short *matrix, long rows, long width, int parts, float *scales, float *x,
                      float *y)
    void part_rows(long rows, long half, double sign, double *whole, double *like, double *unlike,
                   double *factors)
    void join_rows(long rows, long half, double sign, double *whole, double *like, double *unlike,
                   double *factors)
    void square_product(long n, double *matrix, double *x, double *y)
    void invert_square(long n, double *matrix, double *spare)
    void fetch_rows(double *first, int rows, int width, int stride)
    void product_rows(bint a_is_single, bint b_is_single, long n, void *a, void *b, int scalar,
                      int add, double scale, double *x, double *y, double *z)


cdef void *data(cnp.ndarray array, bint single, Py_ssize_t size) except? NULL:
    """The start of a contiguous array; much quicker than taking a memoryview of it."""
    if cnp.PyArray_TYPE(array) != (cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE):
        raise TypeError("the array has the wrong type")
    if cnp.PyArray_SIZE(array) != size or not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise ValueError("the array has the wrong size, or is not contiguous")
    return cnp.PyArray_DATA(array)


def multiply(cnp.ndarray a, cnp.ndarray b, double scale, cnp.ndarray out, bint add):
    """Set out, or add to it, scale · a × b, or scale · a b if a is a scalar.

    All are indexed [component, point]. a and b may be of either precision.
    """
    cdef long n = cnp.PyArray_SIZE(out) // 3
    cdef bint a_is_single = cnp.PyArray_TYPE(a) == cnp.NPY_FLOAT
    cdef bint b_is_single = cnp.PyArray_TYPE(b) == cnp.NPY_FLOAT
    cdef bint scalar = cnp.PyArray_SIZE(a) == n
    cdef void *first = data(a, a_is_single, n if scalar else 3 * n)
    cdef void *second = data(b, b_is_single, 3 * n)
    cdef double *x = <double *> data(out, False, 3 * n)
    product_rows(a_is_single, b_is_single, n, first, second, scalar, add, scale, x, x + n, x + 2 * n)


cdef class Hemispheres:
    """Between the values on a whole sphere and those on the northern halves of a pair of shells.

    Both are indexed [component, longitude, colatitude], and `halves` has one shell after the other.
    `Pairs` gives the formulas. `factors` has those of the second shell, by component and colatitude.
    """

    cdef double[:, :, ::1] whole, halves
    cdef double[:, ::1] factors
    cdef double sign

    def __init__(self, whole, halves, factors, bint is_symmetric):
        if whole.shape != halves.shape or 2 * factors.shape[1] != whole.shape[2]:
            raise ValueError("the arrays do not match")
        self.whole, self.halves, self.factors = whole, halves, factors
        self.sign = 1 if is_symmetric else -1

    def move(self, bint to_whole):
        cdef long c, rows = self.whole.shape[1], half = self.factors.shape[1]
        cdef double sign
        cdef double *whole
        cdef double *first
        cdef double *second
        cdef double *factors
        for c in range(self.whole.shape[0]):
            sign = -self.sign if c == 1 else self.sign  # a mirror reverses the θ component
            second = &self.halves[3 - c if c else 0, 0, half]  # r̂× exchanges θ and φ
            whole, first, factors = &self.whole[c, 0, 0], &self.halves[c, 0, 0], &self.factors[c, 0]
            if to_whole:
                join_rows(rows, half, sign, whole, first, second, factors)
            else:
                part_rows(rows, half, sign, whole, first, second, factors)


cdef class SphereCopier:
    """Move one sphere between a transpose's buffer and the harmonic order of SHTns.

    Rank p's rows have widths[p] harmonics, of which this sphere has the first counts[p].
    """

    cdef double complex[::1] buffer
    cdef double complex[:, ::1] spectra
    cdef int64_t[::1] starts, widths, counts, places

    def __init__(self, buffer, starts, widths, counts, places, spectra):
        self.buffer, self.spectra = buffer, spectra
        self.starts, self.widths, self.counts, self.places = starts, widths, counts, places

    def copy(self, long first_row, long rows, bint to_buffer):
        cdef long row, rank, i, count
        cdef int64_t *place
        cdef double complex *packed
        cdef double complex *spectrum
        for row in range(rows):
            spectrum, place = &self.spectra[row, 0], &self.places[0]
            for rank in range(self.widths.shape[0]):
                count = self.counts[rank]
                packed = &self.buffer[self.starts[rank] + (first_row + row) * self.widths[rank]]
                if to_buffer:
                    for i in range(count):
                        packed[i] = spectrum[place[i]]
                else:
                    for i in range(count):
                        spectrum[place[i]] = packed[i]
                place += count


def multiply_blocks(int64_t[:, ::1] plan, floating[::1] matrices, double complex[::1] factors,
                    const double complex[::1] source, double complex[::1] target,
                    double complex[::1] scratch, double[::1] widened):
    """Apply real matrices to complex blocks. `BlockOperator` documents and checks the plan."""
    cdef int rows, inner, width, source_stride, target_stride
    cdef long block, i, j, columns
    cdef bint leaves_cache = source.shape[0] + target.shape[0] > 500000
    cdef double *matrix
    cdef double *operand
    cdef double complex *result
    cdef double complex *factor
    cdef double complex weight
    for block in range(plan.shape[0]):
        rows, inner, columns = plan[block, 0], plan[block, 1], plan[block, 2]
        if floating is float:
            matrix = &widened[0]
            widen(&matrices[plan[block, 3]], plan[block, 9], matrix)
        else:
            matrix = &matrices[plan[block, 3]]
        operand, source_stride = <double *> &source[plan[block, 4]], 2 * plan[block, 5]
        result, target_stride = &target[plan[block, 6]], 2 * plan[block, 7]
        width = 2 * columns
        if columns == 1:
            weight = 1 if plan[block, 8] < 0 else factors[plan[block, 8]]
            one_column(matrix, rows, inner, operand, source_stride, <double *> result,
                       target_stride, weight.real, weight.imag)
            continue
        if leaves_cache:  # the rows are too short, and too far apart, to be fetched unasked
            fetch_rows(operand, inner, width, source_stride)
            fetch_rows(<double *> result, rows, width, target_stride)
        if plan[block, 8] < 0:
            small_product(matrix, rows, inner, width, operand, source_stride, <double *> result,
                        target_stride)
            continue
        factor = &factors[plan[block, 8]]
        memset(&scratch[0], 0, rows * width * sizeof(double))
        small_product(matrix, rows, inner, width, operand, source_stride, <double *> &scratch[0], width)
        for i in range(rows):
            for j in range(columns):
                result[j] = result[j] + factor[j] * scratch[i * columns + j]
            result += plan[block, 7]


def multiply_compact(cnp.ndarray rows, cnp.ndarray scales, cnp.ndarray x):
    """The product of a `Compact` matrix and a contiguous vector, real or complex, of floats."""
    cdef int kind = cnp.PyArray_TYPE(x), parts = 2 if kind == cnp.NPY_CFLOAT else 1
    cdef cnp.npy_intp height = cnp.PyArray_DIM(rows, 0)
    cdef long i, width = cnp.PyArray_DIM(rows, 1), size = parts * cnp.PyArray_SIZE(x)
    if parts == 1 and kind != cnp.NPY_FLOAT or size > width or not cnp.PyArray_IS_C_CONTIGUOUS(x):
        raise ValueError("the vector does not suit the matrix")
    cdef cnp.ndarray product = cnp.PyArray_EMPTY(1, &height, kind, 0)
    cdef float *given = <float *> cnp.PyArray_DATA(x)
    cdef float *padded = <float *> calloc(2 * width + 1, sizeof(float))
    if padded == NULL:
        raise MemoryError
    for i in range(size):  # a complex product is two real ones, with (re, −im) and with (im, re)
        padded[i] = -given[i] if parts == 2 and i & 1 else given[i]
        padded[width + i] = given[i ^ (parts - 1)]
    compact_rows(<short *> cnp.PyArray_DATA(rows), height, width, parts,
                 <float *> data(scales, True, height), padded, <float *> cnp.PyArray_DATA(product))
    free(padded)
    return product


cdef class BlockChains:
    """The block LU of `solvers/tridiagonal.py`, which documents and checks its arrays."""

    cdef int64_t[::1] edges, shared_at, inverse_at, partners
    cdef double[::1] shared, lower, upper, inverses, spare
    cdef double complex[::1] diagonal, pulled

    def __init__(self, edges, shared_at, shared, diagonal, partners, lower, upper):
        self.edges, self.shared_at, self.shared = edges, shared_at, shared
        self.diagonal, self.partners, self.lower, self.upper = diagonal, partners, lower, upper
        sizes = np.diff(edges)
        self.inverse_at = np.append(0, np.cumsum(2 * sizes**2))
        self.inverses = np.empty(self.inverse_at[len(sizes)])
        self.spare, self.pulled = np.empty(2 * len(diagonal)), np.zeros(len(diagonal), complex)

    def factor(self, const double[::1] scales):
        """Invert each block, less what the elimination of the one before takes from it."""
        cdef long block, first, n, i, j, row, column, before = 0, m = 0
        cdef double *matrix
        cdef double *shared
        cdef double *previous = NULL
        cdef double weight
        if scales.shape[0] != self.shared_at.shape[0]:
            raise ValueError("each block needs one scale")
        for block in range(self.edges.shape[0] - 1):
            first, matrix = self.edges[block], &self.inverses[self.inverse_at[block]]
            n, shared = self.edges[block + 1] - first, &self.shared[self.shared_at[block]]
            for j in range(n):
                column = self.partners[first + j] - before
                for i in range(n):
                    row = self.partners[first + i] - before
                    matrix[2 * n * j + i] = scales[block] * shared[n * i + j]
                    matrix[2 * n * j + n + i] = 0
                    if row >= 0 and column >= 0:
                        weight = self.lower[first + i] * self.upper[first + j]
                        matrix[2 * n * j + i] -= weight * previous[2 * m * column + row]
                        matrix[2 * n * j + n + i] -= weight * previous[2 * m * column + m + row]
                matrix[2 * n * j + j] += self.diagonal[first + j].real
                matrix[2 * n * j + n + j] += self.diagonal[first + j].imag
            invert_square(n, matrix, &self.spare[0])
            before, m, previous = first, n, matrix

    def solve(self, double complex[::1] x):
        """Overwrite a right-hand side."""
        cdef long block, first, n, i, count = self.edges.shape[0] - 1
        cdef double *y = &self.spare[0]
        cdef double *parts = <double *> &x[0]
        if x.shape[0] != self.diagonal.shape[0]:
            raise ValueError("the vector does not suit the matrix")
        for block in range(count):
            first = self.edges[block]
            n = self.edges[block + 1] - first
            for i in range(first, first + n):
                self.pulled[i] = 0
                if self.partners[i] >= 0:
                    x[i] = x[i] - self.lower[i] * x[self.partners[i]]
            square_product(n, &self.inverses[self.inverse_at[block]], parts + 2 * first, y)
            for i in range(n):
                parts[2 * (first + i)], parts[2 * (first + i) + 1] = y[i], y[n + i]
        for block in range(count - 1, -1, -1):
            first = self.edges[block]
            n = self.edges[block + 1] - first
            square_product(n, &self.inverses[self.inverse_at[block]], <double *> &self.pulled[first], y)
            for i in range(first, first + n):
                parts[2 * i] -= y[i - first]
                parts[2 * i + 1] -= y[n + i - first]
                if self.partners[i] >= 0:
                    self.pulled[self.partners[i]] = self.upper[i] * x[i]
