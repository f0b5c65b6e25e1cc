/* Plain C for any processor. */
#include <string.h>

#include "kernels.h"

#define TILE 1024 /* bytes of each output row that stay in the first-level cache */

void portable_multiply_range(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                             uint8_t *const *out, size_t start, size_t stop) {
    for (; start < stop; start += TILE) {
        size_t width = stop - start < TILE ? stop - start : TILE;
        for (size_t i = 0; i < m; i++) memset(out[i] + start, 0, width);
        for (size_t j = 0; j < k; j++) {
            const uint8_t *source = in[j] + start;
            for (size_t i = 0; i < m; i++) {
                const uint8_t *times = gf_product[matrix[i * k + j]];
                uint8_t *target = out[i] + start;
                for (size_t x = 0; x < width; x++) target[x] ^= times[source[x]];
            }
        }
    }
}

static void multiply(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                     uint8_t *const *out, size_t width) {
    portable_multiply_range(matrix, m, k, in, out, 0, width);
}

uint64_t portable_crc64(uint64_t state, const uint8_t *data, size_t length) {
    for (; length >= 8; data += 8, length -= 8) {
        uint64_t next = 0;
        for (unsigned i = 0; i < 8; i++)
            next ^= crc_table[7 - i][(uint8_t)(state >> 8 * i) ^ data[i]];
        state = next;
    }
    while (length--) state = crc_table[0][(uint8_t)state ^ *data++] ^ (state >> 8);
    return state;
}

static uint16_t get(const uint8_t *at) { return (uint16_t)(at[0] | at[32] << 8); }
static void put(uint8_t *at, uint16_t value) { at[0] = (uint8_t)value, at[32] = value >> 8; }

static void scale(uint8_t *out, const uint8_t *in, uint16_t factor, size_t length) {
    for (size_t group = 0; group < length; group += 64)
        for (size_t x = group; x < group + 32; x++)
            put(out + x, gf16_times(&own_field, get(in + x), factor));
}

static void level(uint8_t *low, uint8_t *high, uint16_t factor, size_t length, int inverse) {
    for (size_t group = 0; group < length; group += 64)
        for (size_t x = group; x < group + 32; x++) {
            uint16_t a = get(low + x), b = get(high + x) ^ (inverse ? a : 0);
            a ^= gf16_times(&own_field, b, factor);
            put(low + x, a), put(high + x, inverse ? b : a ^ b);
        }
}

static void butterflies(const layers *job) { level_by_level(level, job); }

static void add_scaled(const field16 *field, uint8_t *sum, const uint8_t *in, uint16_t factor,
                       size_t length) {
    for (size_t group = 0; group < length; group += 64)
        for (size_t x = group; x < group + 32; x++)
            put(sum + x, get(sum + x) ^ gf16_times(field, get(in + x), factor));
}

static int supported(void) { return 1; }

const kernel portable_kernel = {"portable", supported, multiply, portable_crc64, scale,
                                butterflies, add_scaled};
