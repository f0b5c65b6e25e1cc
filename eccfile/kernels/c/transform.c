/* The additive FFT of Lin, Chung and Han over GF(2^16), on rows. It goes depth first, so the many
 * small butterflies run in the first-level cache, and skips every block that has no sample. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define WORK (1 << 19) /* bytes of one polynomial's tile */

typedef struct {
    const kernel *kernel;
    const samples *at;
    table values;
    size_t column, width;
} tile;

static size_t tile_width(size_t size) {
    return size >= WORK / 64 ? 64 : size <= WORK / 4096 ? 4096 : WORK / size;
}

/* The first sample from `first` on whose place is at least `place`. */
static size_t first_from(const samples *at, size_t first, size_t last, size_t place) {
    while (first < last) {
        size_t middle = first + (last - first) / 2;
        if ((size_t)at->places[middle] < place) first = middle + 1;
        else last = middle;
    }
    return first;
}

static uint8_t *value(const tile *t, size_t sample) {
    return row(t->values, (size_t)t->at->rows[sample]) + t->column;
}

static void scale(const tile *t, uint8_t *out, const uint8_t *in, size_t sample) {
    if (t->at->scales[sample] == 1) memcpy(out, in, t->width);
    else t->kernel->scale(out, in, t->at->scales[sample], t->width);
}

/* Samples first..last lie among the `size` places from `base`. */
static void interpolate(const tile *t, uint8_t *work, size_t size, size_t base, size_t first,
                        size_t last) {
    if (first == last) {
        memset(work, 0, size * t->width);
    } else if (size == 1) {
        /* Rows lie too far apart for the processor to see the next one coming. */
        for (size_t x = 0; first + 4 < t->at->count && x < t->width; x += 64)
            __builtin_prefetch(value(t, first + 4) + x);
        scale(t, work, value(t, first), first);
    } else {
        size_t half = size / 2, middle = first_from(t->at, first, last, base + half);
        uint8_t *high = work + half * t->width;
        interpolate(t, work, half, base, first, middle);
        interpolate(t, high, half, base + half, middle, last);
        t->kernel->butterflies(work, high, t->at->points[base / half], half * t->width, 1);
    }
}

static void evaluate(const tile *t, uint8_t *work, size_t size, size_t base, size_t first,
                     size_t last) {
    if (first == last) return;
    if (size == 1) {
        scale(t, value(t, first), work, first);
    } else {
        size_t half = size / 2, middle = first_from(t->at, first, last, base + half);
        uint8_t *high = work + half * t->width;
        t->kernel->butterflies(work, high, t->at->points[base / half], half * t->width, 0);
        evaluate(t, work, half, base, first, middle);
        evaluate(t, high, half, base + half, middle, last);
    }
}

static void add(uint8_t *restrict sum, const uint8_t *restrict term, size_t length) {
    for (size_t x = 0; x < length; x++) sum[x] ^= term[x];
}

static int transform(const kernel *kernel, table values, table polynomial, const samples *at,
                     int folding) {
    size_t size = polynomial.count, step = tile_width(size);
    uint8_t *memory = malloc(2 * size * step + 64);
    if (!memory) return 0;
    uint8_t *work = on_a_cache_line(memory), *whole = work + size * step;
    for (size_t column = 0; column < values.width; column += step) {
        size_t width = values.width - column < step ? values.width - column : step;
        tile t = {kernel, at, values, column, width};
        for (size_t i = 0; !folding && i < size; i++)
            memcpy(whole + i * width, row(polynomial, i) + column, width);
        for (size_t first = 0, last; first < at->count; first = last) {
            size_t base = (size_t)at->places[first] / size * size;
            last = first_from(at, first, at->count, base + size);
            if (folding) {
                interpolate(&t, first ? work : whole, size, base, first, last);
                if (first) add(whole, work, size * width);
            } else {
                memcpy(work, whole, size * width);
                evaluate(&t, work, size, base, first, last);
            }
        }
        for (size_t i = 0; folding && at->count && i < size; i++) {
            for (size_t x = 0; i + 4 < size && x < width; x += 64)
                __builtin_prefetch(row(polynomial, i + 4) + column + x);
            add(row(polynomial, i) + column, whole + i * width, width);
        }
    }
    free(memory);
    return 1;
}

int fold_rows(const kernel *kernel, table values, table polynomial, const samples *at) {
    return transform(kernel, values, polynomial, at, 1);
}

int unfold_rows(const kernel *kernel, table polynomial, table values, const samples *at) {
    return transform(kernel, values, polynomial, at, 0);
}
