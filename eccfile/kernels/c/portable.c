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

static int supported(void) { return 1; }

const kernel portable_kernel = {"portable", supported, multiply, portable_crc64};
