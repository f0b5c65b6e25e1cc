/* A matrix times rows of little-endian words, in the field of PAR2. A tile of the rows is first
 * split into low and high bytes, which is how the SIMD kernels take symbols. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define TILE 4096  /* bytes of an output row that stay in the first-level cache */
#define SOURCES 64 /* input tiles that stay in the second-level cache */

static void split(uint8_t *restrict out, const uint8_t *restrict words, size_t width) {
    size_t x = 0;
    for (; x + 64 <= width; x += 64)
        for (size_t i = 0; i < 32; i++)
            out[x + i] = words[x + 2 * i], out[x + 32 + i] = words[x + 2 * i + 1];
    if (x < width) memset(out + x, 0, 64);
    for (size_t i = 0; x + i < width; i++) out[x + i / 2 + i % 2 * 32] = words[x + i];
}

static void add_joined(uint8_t *restrict words, const uint8_t *restrict in, size_t width) {
    size_t x = 0;
    for (; x + 64 <= width; x += 64)
        for (size_t i = 0; i < 32; i++)
            words[x + 2 * i] ^= in[x + i], words[x + 2 * i + 1] ^= in[x + 32 + i];
    for (size_t i = 0; x + i < width; i++) words[x + i] ^= in[x + i / 2 + i % 2 * 32];
}

int add_word_products(const kernel *kernel, const uint16_t *matrix, table rows, table out) {
    uint8_t *memory = malloc((SOURCES + 1) * TILE + 64);
    if (!memory) return 0;
    uint8_t *sum = on_a_cache_line(memory), *tiles = sum + TILE;
    for (size_t column = 0; column < rows.width; column += TILE) {
        size_t width = rows.width - column < TILE ? rows.width - column : TILE;
        size_t padded = (width + 63) / 64 * 64;
        for (size_t first = 0; first < rows.count; first += SOURCES) {
            size_t count = rows.count - first < SOURCES ? rows.count - first : SOURCES;
            for (size_t j = 0; j < count; j++)
                split(tiles + j * padded, row(rows, first + j) + column, width);
            for (size_t i = 0; i < out.count; i++) {
                const uint16_t *factors = matrix + i * rows.count + first;
                memset(sum, 0, padded);
                for (size_t j = 0; j < count; j++)
                    if (factors[j])
                        kernel->add_scaled(&par2_field, sum, tiles + j * padded, factors[j], padded);
                add_joined(row(out, i) + column, sum, width);
            }
        }
    }
    free(memory);
    return 1;
}

void roll_crc32(const uint8_t *leaving, const uint8_t *entering, size_t count, uint32_t checksum,
                const uint32_t *tables, uint32_t *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = checksum =
            tables[(uint8_t)checksum ^ entering[i]] ^ (checksum >> 8 ^ tables[256 + leaving[i]]);
}
