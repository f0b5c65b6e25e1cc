/* Reed-Solomon decoding of columns, for errors and erasures: Berlekamp-Massey, Chien, Forney.
 * Polynomials hold their constant term first. Row i has the locator 2^i. */
#include <string.h>

#include "kernels.h"

static uint8_t divide(uint8_t a, uint8_t b) { return gf_product[a][gf_exp[255 - gf_log[b]]]; }

/* The coefficient of x^degree in locator * syndrome. */
static uint8_t convolve(const uint8_t *locator, size_t length, const uint8_t *syndrome,
                        size_t degree) {
    uint8_t sum = 0;
    for (size_t i = 0; i <= length && i <= degree; i++)
        sum ^= gf_product[syndrome[degree - i]][locator[i]];
    return sum;
}

/* Grows the locator of the erasures into that of errors and erasures; returns its length. */
static size_t berlekamp_massey(uint8_t *locator, size_t erasures, const uint8_t *syndrome,
                               size_t m) {
    uint8_t buffers[2][MAX_ROWS], *previous = buffers[0], *spare = buffers[1], last = 1;
    size_t length = erasures, previous_length = erasures, gap = 1;
    memcpy(previous, locator, length + 1);
    for (size_t step = erasures; step < m; step++, gap++) {
        uint8_t discrepancy = convolve(locator, length, syndrome, step);
        if (!discrepancy) continue;
        int grows = 2 * length <= step + erasures;
        if (grows) memcpy(spare, locator, length + 1);
        const uint8_t *scaled = gf_product[divide(discrepancy, last)];
        for (size_t i = 0; i <= previous_length && i + gap <= m; i++)
            locator[i + gap] ^= scaled[previous[i]];
        if (grows) {
            uint8_t *swap = previous;
            previous = spare, spare = swap;
            previous_length = length, length = step + 1 + erasures - length;
            last = discrepancy, gap = 0;
        }
    }
    return length;
}

/* The polynomial's terms first, first + step, .. at 2^-i for every i: one row product. */
static void evaluate(const kernel *kernel, const uint8_t *polynomial, size_t terms, size_t first,
                     size_t step, uint8_t *values) {
    const uint8_t *powers[MAX_ROWS];
    uint8_t coefficients[MAX_ROWS];
    size_t count = 0;
    for (size_t j = first; j < terms; j += step, count++)
        coefficients[count] = polynomial[j], powers[count] = gf_inverse_powers[j];
    kernel->multiply(coefficients, 1, count, powers, &values, 256);
}

static int correct_column(const kernel *kernel, uint8_t *const *rows, size_t n, size_t column,
                          const uint8_t *syndrome, size_t m, uint8_t *locator, size_t erasures) {
    size_t length = berlekamp_massey(locator, erasures, syndrome, m), count = 0;
    if (2 * length > m + erasures || !length) return 0;
    if (length == 1) { /* the usual case in bit rot: the locator 1 + Xx names its root */
        if (!locator[1] || gf_log[locator[1]] >= n) return 0;
        rows[gf_log[locator[1]]][column] ^= divide(syndrome[0], locator[1]);
        return 1;
    }
    uint8_t even[256], odd[256], evaluator[MAX_ROWS], values[256], roots[MAX_ROWS];
    evaluate(kernel, locator, length + 1, 0, 2, even);
    evaluate(kernel, locator, length + 1, 1, 2, odd);
    for (size_t i = 0; i < n; i++) roots[count] = (uint8_t)i, count += even[i] == odd[i];
    if (count != length) return 0;
    for (size_t j = 0; j < length; j++) evaluator[j] = convolve(locator, length, syndrome, j);
    evaluate(kernel, evaluator, length, 0, 1, values);
    for (size_t j = 0; j < count; j++) { /* the odd terms are x times the derivative */
        size_t i = roots[j];
        rows[i][column] ^= divide(values[i], gf_product[odd[i]][gf_exp[i]]);
    }
    return 1;
}

void correct_columns(const kernel *kernel, uint8_t *const *rows, size_t n,
                     const uint8_t *const *syndromes, size_t m, const int64_t *erased,
                     size_t erasures, uint8_t *failed, size_t width) {
    uint8_t of_erasures[MAX_ROWS] = {1}, locator[MAX_ROWS], batch[64][MAX_ROWS];
    for (size_t e = 0; e < erasures; e++)
        for (size_t j = e + 1; j; j--)
            of_erasures[j] ^= gf_product[gf_exp[erased[e]]][of_erasures[j - 1]];
    for (size_t start = 0; start < width; start += 64) {
        size_t columns = width - start < 64 ? width - start : 64;
        uint8_t any[64] = {0}, damaged[64];
        size_t count = 0;
        for (size_t j = 0; j < m; j++)
            for (size_t x = 0; x < columns; x++) any[x] |= syndromes[j][start + x];
        for (size_t x = 0; x < columns; x++) damaged[count] = (uint8_t)x, count += any[x] != 0;
        for (size_t j = 0; j < m; j++)
            for (size_t d = 0; d < count; d++) batch[d][j] = syndromes[j][start + damaged[d]];
        for (size_t d = 0; d < count; d++) {
            size_t column = start + damaged[d];
            memcpy(locator, of_erasures, sizeof locator);
            failed[column] =
                !correct_column(kernel, rows, n, column, batch[d], m, locator, erasures);
        }
    }
}
