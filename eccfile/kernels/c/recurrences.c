/* Berlekamp-Massey over GF(2^16), and single values of the polynomials that it gives. Factors are
 * kept as logarithms, so a product is one look-up. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define OF_ZERO (1 << 20) /* a logarithm beyond any sum of two true ones */

static int32_t log_of(const field16 *f, uint16_t value) { return value ? f->log[value] : OF_ZERO; }
static uint16_t power(const field16 *f, int32_t log) { return log < OF_ZERO ? f->exp[log] : 0; }

/* The coefficient of x^degree in the product, where the first factor has `terms` terms. */
static uint16_t convolve(const field16 *f, const int32_t *first, size_t terms,
                         const int32_t *second, size_t degree) {
    uint16_t sum = 0;
    for (size_t i = 0; i < terms; i++) sum ^= power(f, first[i] + second[degree - i]);
    return sum;
}

/* `locator` and `logs` hold the shortest recurrence; returns its length, or -1 if too long. */
static int64_t berlekamp_massey(const field16 *f, const int32_t *sums, size_t steps,
                                uint16_t *locator, int32_t *logs, int32_t *previous, int32_t *spare) {
    size_t length = 0, previous_length = 0, gap = 1;
    int32_t last = 0;
    locator[0] = 1, logs[0] = previous[0] = 0;
    for (size_t step = 0; step < steps; step++, gap++) {
        int32_t discrepancy = log_of(f, convolve(f, logs, length + 1, sums, step));
        if (discrepancy == OF_ZERO) continue;
        size_t grown = 2 * length <= step ? step + 1 - length : length;
        if (2 * grown > steps) return -1;
        if (grown > length) memcpy(spare, logs, (length + 1) * sizeof *logs);
        for (size_t i = length + 1; i <= grown; i++) locator[i] = 0, logs[i] = OF_ZERO;
        int32_t scale = (discrepancy + 65535 - last) % 65535;
        for (size_t i = 0; i <= previous_length; i++)
            logs[i + gap] = log_of(f, locator[i + gap] ^= power(f, previous[i] + scale));
        if (grown > length) {
            int32_t *swap = previous;
            previous = spare, spare = swap;
            previous_length = length, length = grown, last = discrepancy, gap = 0;
        }
    }
    return (int64_t)length;
}

void find_values(const uint16_t *polynomials, size_t terms, const int64_t *chosen,
                 const uint16_t *points, size_t count, uint16_t *values) {
    const field16 *f = &own_field;
    for (size_t i = 0; i < count; i++) {
        const uint16_t *polynomial = polynomials + (size_t)chosen[i] * terms;
        uint16_t sum = polynomial[0];
        int32_t log = 0; /* of the point's power */
        for (size_t degree = 1; points[i] && degree < terms; degree++) {
            log += f->log[points[i]];
            if (log >= 65535) log -= 65535;
            sum ^= power(f, log_of(f, polynomial[degree]) + log);
        }
        values[i] = sum;
    }
}

int find_recurrences(const field16 *f, const uint16_t *sums, size_t count, size_t steps,
                     uint16_t *locators, uint16_t *evaluators, int64_t *lengths) {
    size_t terms = steps / 2 + 1;
    int32_t *sum_logs = malloc((steps + 4 * terms) * sizeof *sum_logs), *logs;
    if (!sum_logs) return 0;
    logs = sum_logs + steps;
    uint16_t *locator = (uint16_t *)(logs + 3 * terms);
    memset(locators, 0, count * terms * sizeof *locators);
    memset(evaluators, 0, count * terms * sizeof *evaluators);
    for (size_t word = 0; word < count; word++) {
        for (size_t j = 0; j < steps; j++) sum_logs[j] = log_of(f, sums[word * steps + j]);
        int64_t length = lengths[word] =
            berlekamp_massey(f, sum_logs, steps, locator, logs, logs + terms, logs + 2 * terms);
        /* Reversed, the recurrence has the errors' points as its roots, zero among them. */
        for (int64_t i = 0; i <= length; i++) locators[word * terms + length - i] = locator[i];
        for (int64_t i = 0; i < length; i++)
            evaluators[word * terms + length - 1 - i] = convolve(f, logs, i + 1, sum_logs, i);
    }
    free(sum_logs);
    return 1;
}

/* What the recurrence was just before one row of sums last made it grow. */
typedef struct {
    int32_t *logs, discrepancy;
    size_t length, step;
} earlier_recurrence;

/* Berlekamp-Massey for several rows of sums at once, after Schmidt and Sidorenko. A discrepancy in
 * one row is cancelled by an earlier recurrence that failed first in that same row. */
static size_t shortest_for_all(const int32_t *sums, size_t count, size_t steps, uint16_t *locator,
                               int32_t *logs, int32_t *spare, earlier_recurrence *of_rows) {
    const field16 *f = &own_field;
    size_t length = 0;
    for (size_t step = 1; step <= steps; step++)
        for (size_t row = 0; row < count && length < step; row++) {
            uint16_t sum = convolve(f, logs, length + 1, sums + row * steps, step - 1);
            if (!sum) continue;
            earlier_recurrence *earlier = of_rows + row;
            size_t gap = step - earlier->step, grown = earlier->length + gap;
            if (grown > length) memcpy(spare, logs, (length + 1) * sizeof *logs);
            int32_t scale = (f->log[sum] + 65535 - earlier->discrepancy) % 65535;
            for (size_t i = 0; i <= earlier->length; i++) {
                locator[i + gap] ^= power(f, earlier->logs[i] + scale);
                logs[i + gap] = log_of(f, locator[i + gap]);
            }
            if (grown > length) {
                int32_t *unused = earlier->logs;
                *earlier = (earlier_recurrence){spare, f->log[sum], length, step};
                spare = unused;
                length = grown;
            }
        }
    return length;
}

int find_common_recurrence(const uint16_t *sums, size_t count, size_t steps, uint16_t *locator,
                           size_t *length) {
    size_t terms = steps + 1, polynomials = count + 2;
    int32_t *sum_logs = malloc((count * steps + polynomials * terms) * sizeof *sum_logs);
    earlier_recurrence *of_rows = calloc(count + 1, sizeof *of_rows);
    int has_memory = sum_logs && of_rows;
    if (has_memory) {
        int32_t *logs = sum_logs + count * steps;
        for (size_t i = 0; i < count * steps; i++) sum_logs[i] = log_of(&own_field, sums[i]);
        for (size_t i = 0; i < polynomials * terms; i++) logs[i] = OF_ZERO;
        for (size_t row = 0; row < count; row++) of_rows[row].logs = logs + (row + 2) * terms;
        locator[0] = 1;
        logs[0] = 0;
        *length = shortest_for_all(sum_logs, count, steps, locator, logs, logs + terms, of_rows);
    }
    free(sum_logs);
    free(of_rows);
    return has_memory;
}
