/* The vectorised loops of kernels.pyx, which checks their arguments. */

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define WIDEST __attribute__((target_clones("avx512f", "avx2", "default")))
#define FUSED __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define WIDEST
#define FUSED
#endif

#define CROSS(i, j, k) ((double) a[i + j * n] * b[i + k * n] - (double) a[i + k * n] * b[i + j * n])
#define PRODUCT(name, A, B) WIDEST static void name( \
        long n, const void *first, const void *second, int scalar, int add, double scale, \
        double *restrict x, double *restrict y, double *restrict z) { \
    const A *restrict a = first; \
    const B *restrict b = second; \
    if (scalar) for (long i = 0; i < n; i++) { \
        x[i] = (add ? x[i] : 0) + scale * a[i] * b[i]; \
        y[i] = (add ? y[i] : 0) + scale * a[i] * b[i + n]; \
        z[i] = (add ? z[i] : 0) + scale * a[i] * b[i + 2 * n]; \
    } else for (long i = 0; i < n; i++) { \
        x[i] = (add ? x[i] : 0) + scale * CROSS(i, 1, 2); \
        y[i] = (add ? y[i] : 0) + scale * CROSS(i, 2, 0); \
        z[i] = (add ? z[i] : 0) + scale * CROSS(i, 0, 1); \
    } \
}
PRODUCT(product_dd, double, double)
PRODUCT(product_df, double, float)
PRODUCT(product_fd, float, double)
PRODUCT(product_ff, float, float)
#define product_rows(a, b, ...) \
    (a ? (b ? product_ff : product_fd) : (b ? product_df : product_dd))(__VA_ARGS__)

typedef double two __attribute__((vector_size(16), aligned(8)));
typedef double four __attribute__((vector_size(32), aligned(8)));
#define TILE(T, R, N) { \
    T sum[R][N] = {{{0}}}; \
    for (long k = 0; k < inner; k++) \
        for (int r = 0; r < R; r++) \
            for (int n = 0; n < N; n++) \
                sum[r][n] += matrix[r * inner + k] * ((const T *) (x + k * x_stride + j))[n]; \
    for (int r = 0; r < R; r++) \
        for (int n = 0; n < N; n++) ((T *) (y + r * y_stride + j))[n] += sum[r][n]; \
}
#define TILES(R) for (; rows >= R; rows -= R, matrix += R * inner, y += R * y_stride) { \
    long j = 0; \
    for (; j + 8 <= width; j += 8) TILE(four, R, 2) \
    for (; j + 4 <= width; j += 4) TILE(four, R, 1) \
    for (; j < width; j += 2) TILE(two, R, 1) \
}
FUSED static void small_product(const double *restrict matrix, long rows, long inner, long width,
        const double *restrict x, long x_stride, double *restrict y, long y_stride) {
    TILES(5) TILES(3) TILES(2) TILES(1)
}

FUSED static void one_column(const double *p, int rows, int inner, const double *x, long x_stride,
        double *y, long y_stride, double real, double imaginary) {
    for (int first = 0; first < rows; first += 8) {
        four a[2] = {{0}}, b[2] = {{0}};
        for (int k = 0; k < inner; k++)
            for (int n = 0; n < 2; n++, p += 4) {
                four column = {p[0], p[1], p[2], p[3]};
                a[n] += column * x[k * x_stride];
                b[n] += column * x[k * x_stride + 1];
            }
        four re[2] = {real * a[0] - imaginary * b[0], real * a[1] - imaginary * b[1]};
        four im[2] = {real * b[0] + imaginary * a[0], real * b[1] + imaginary * a[1]};
        for (int i = 0; i < 8 && first + i < rows; i++, y += y_stride) {
            y[0] += re[i / 4][i % 4];
            y[1] += im[i / 4][i % 4];
        }
    }
}

FUSED static void widen(const float *restrict from, long count, double *restrict to) {
    for (long i = 0; i < count; i++) to[i] = from[i];
}

typedef float eight __attribute__((vector_size(32), aligned(4)));
#define WIDENED(p) (eight) {(p)[0], (p)[1], (p)[2], (p)[3], (p)[4], (p)[5], (p)[6], (p)[7]}
#define SUMMED(v) (((v)[0] + (v)[4]) + ((v)[2] + (v)[6])) + (((v)[1] + (v)[5]) + ((v)[3] + (v)[7]))
WIDEST static void compact_rows(const short *matrix, long rows, long width, int parts,
        const float *scales, const float *x, float *y) {
    for (long row = 0; row < rows; row++, matrix += width) {
        eight a[2] = {{0}}, b[2] = {{0}};
        for (long k = 0; k < width; k += 16)
            for (int n = 0; n < 2; n++) {
                eight value = WIDENED(matrix + k + 8 * n);
                a[n] += value * *(const eight *) (x + k + 8 * n);
                if (parts == 2) b[n] += value * *(const eight *) (x + width + k + 8 * n);
            }
        *y++ = scales[row] * (SUMMED(a[0] + a[1]));
        if (parts == 2) *y++ = scales[row] * (SUMMED(b[0] + b[1]));
    }
}

WIDEST static void part_rows(long rows, long half, double sign, const double *restrict whole,
        double *restrict like, double *restrict unlike, const double *restrict factors) {
    for (long row = 0; row < rows; row++, whole += 2 * half, like += 2 * half, unlike += 2 * half)
        for (long j = 0; j < half; j++) {
            double north = whole[j], mirrored = sign * whole[2 * half - 1 - j];
            like[j] = (north + mirrored) / 2;
            unlike[j] = (north - mirrored) / 2 * factors[j];
        }
}

WIDEST static void join_rows(long rows, long half, double sign, double *restrict whole,
        const double *restrict like, const double *restrict unlike, const double *restrict factors) {
    for (long row = 0; row < rows; row++, whole += 2 * half, like += 2 * half, unlike += 2 * half) {
        for (long j = 0; j < half; j++) whole[j] = like[j] + unlike[j] * factors[j];
        for (long j = 0; j < half; j++)
            whole[2 * half - 1 - j] = sign * (like[j] - unlike[j] * factors[j]);
    }
}

static inline void fetch_rows(const double *first, int rows, int width, int stride) {
    for (long row = 0; row < rows; row++)
        for (int i = 0; i < width + 7; i += 8) __builtin_prefetch(first + row * stride + i, 0, 2);
}

/* A complex square matrix is kept by columns, each as its n real parts and then its n imaginary
   ones. So is the vector y. */
WIDEST static void square_product(long n, const double *restrict matrix, const double *restrict x,
        double *restrict y) {
    for (long i = 0; i < 2 * n; i++) y[i] = 0;
    for (long j = 0; j < n; j++, matrix += 2 * n) {
        double real = x[2 * j], imaginary = x[2 * j + 1];
        for (long i = 0; i < n; i++) {
            y[i] += matrix[i] * real - matrix[n + i] * imaginary;
            y[n + i] += matrix[i] * imaginary + matrix[n + i] * real;
        }
    }
}

static inline void subtract_multiple(long n, double real, double imaginary,
        const double *restrict x, double *restrict y) {
    for (long i = 0; i < n; i++) {
        y[i] -= x[i] * real - x[n + i] * imaginary;
        y[n + i] -= x[i] * imaginary + x[n + i] * real;
    }
}

/* Gauss-Jordan elimination in place, with no pivoting. `spare` has room for one column. */
WIDEST static void invert_square(long n, double *matrix, double *restrict spare) {
    for (long k = 0; k < n; k++) {
        double *pivot = matrix + 2 * n * k, real = pivot[k], imaginary = pivot[n + k];
        double square = real * real + imaginary * imaginary;
        pivot[k] = 1, pivot[n + k] = 0;
        for (long i = 0; i < 2 * n; i++) spare[i] = pivot[i], pivot[i] = 0;
        subtract_multiple(n, -real / square, imaginary / square, spare, pivot);
        for (long j = 0; j < n; j++) {
            double *column = matrix + 2 * n * j;
            if (j == k) continue;
            real = column[k], imaginary = column[n + k];
            column[k] = column[n + k] = 0;
            subtract_multiple(n, real, imaginary, pivot, column);
        }
    }
}
