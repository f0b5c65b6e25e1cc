/* Finds the few bytes in which rows differ from other rows. */
#include <string.h>

#include "kernels.h"

#define STEP 64 /* bytes that are compared at once; most of them are the same */
#define AHEAD 4 /* rows that are prefetched */

static uint64_t word_at(const uint8_t *start) {
    uint64_t word;
    memcpy(&word, start, sizeof word);
    return word;
}

static int step_differs(const uint8_t *one, const uint8_t *other) {
    uint64_t difference = 0;
    for (size_t x = 0; x < STEP; x += 8) difference |= word_at(one + x) ^ word_at(other + x);
    return difference != 0;
}

/* Returns the number of columns, or `most + 1` as soon as there are more. */
static size_t differing_columns(const uint8_t *one, const uint8_t *other, size_t width, size_t most,
                                uint32_t *columns) {
    size_t count = 0;
    for (size_t start = 0; start < width; start += STEP) {
        if (!step_differs(one + start, other + start)) continue;
        for (size_t word = start; word < start + STEP; word += 8) {
            if (word_at(one + word) == word_at(other + word)) continue;
            for (size_t x = word; x < word + 8; x++) {
                if (one[x] == other[x]) continue;
                if (count == most) return most + 1;
                columns[count++] = (uint32_t)x;
            }
        }
    }
    return count;
}

size_t find_differences(table one, table other, size_t most, int64_t *counts, uint32_t *columns) {
    size_t total = 0;
    for (size_t i = 0; i < one.count; i++) {
        /* Short rows lie too far apart for the processor to see the next one coming. */
        for (size_t x = 0; i + AHEAD < one.count && x < one.width && x < 1024; x += STEP)
            __builtin_prefetch(row(one, i + AHEAD) + x);
        size_t count = differing_columns(row(one, i), row(other, i), one.width, most, columns + total);
        counts[i] = count > most ? -1 : (int64_t)count;
        if (count <= most) total += count;
    }
    return total;
}
