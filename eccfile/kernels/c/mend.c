/* Mends a block from its CRC-64 alone. The CRC is linear, so the syndrome (the block's CRC XOR the
 * right one) is the CRC of the error. Running the register backwards finds where that starts. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define SIEVE_BITS (1 << 20)
#define SLOTS (1 << 16)

typedef struct {
    uint64_t back[256]; /* undoes one byte of zeros, by the register's top byte */
    uint64_t of_bit[8 * MAX_MENDED]; /* the syndrome of each bit, counted from the block's end */
    uint8_t sieve[SIEVE_BITS / 8];
    uint16_t slots[SLOTS]; /* a hash table of one more than an index into `of_bit` */
} tables;

static void build(tables *t, size_t size) {
    for (unsigned i = 0; i < 256; i++) t->back[crc_table[0][i] >> 56] = crc_table[0][i] << 8 | i;
    for (size_t bit = 0; bit < 8 * size; bit++) {
        uint64_t later = bit < 8 ? 1u << bit : t->of_bit[bit - 8];
        uint64_t value = t->of_bit[bit] = crc_table[0][(uint8_t)later] ^ later >> 8;
        size_t slot = value >> 48;
        while (t->slots[slot]) slot = (slot + 1) % SLOTS;
        t->slots[slot] = (uint16_t)(bit + 1);
        t->sieve[value % SIEVE_BITS / 8] |= (uint8_t)(1 << value % 8);
    }
}

/* One wrong byte, one too many, or one too few. `found` has a byte more than `length`. */
static int mend_byte(const tables *t, const uint8_t *found, uint8_t *out, size_t size, size_t length,
                     uint64_t syndrome) {
    for (size_t i = size; i > length; i--) syndrome = syndrome << 8 ^ t->back[syndrome >> 56];
    uint64_t wrong = syndrome, extra = syndrome, lacking = syndrome;
    for (size_t at = length; at--;) {
        wrong = wrong << 8 ^ t->back[wrong >> 56];
        extra = extra << 8 ^ t->back[extra >> 56] ^ found[at] ^ found[at + 1];
        lacking = lacking << 8 ^ t->back[lacking >> 56];
        if (wrong < 256) {
            out[at] ^= (uint8_t)wrong;
            return 1;
        }
        if (!extra) {
            memcpy(out + at, found + at + 1, length - at);
            return 1;
        }
        if (lacking < 256) {
            out[at] ^= (uint8_t)lacking;
            memcpy(out + at + 1, found + at, length - at - 1);
            return 1;
        }
        lacking ^= found[at] ^ found[at - (at > 0)];
    }
    return 0;
}

static int mend_two_bits(const tables *t, uint8_t *out, size_t size, size_t length,
                         uint64_t syndrome) {
    uint64_t odd = syndrome; /* x + 1 divides the polynomial, so two flips give an even weight */
    for (unsigned half = 32; half; half /= 2) odd ^= odd >> half;
    for (size_t one = 8 * (size - length); !(odd & 1) && one < 8 * size; one++) {
        uint64_t rest = syndrome ^ t->of_bit[one];
        if (!(t->sieve[rest % SIEVE_BITS / 8] >> rest % 8 & 1)) continue;
        for (size_t slot = rest >> 48; t->slots[slot]; slot = (slot + 1) % SLOTS) {
            size_t other = t->slots[slot] - 1u;
            if (t->of_bit[other] == rest && other > one) {
                out[size - 1 - one / 8] ^= (uint8_t)(1 << one % 8);
                out[size - 1 - other / 8] ^= (uint8_t)(1 << other % 8);
                return 1;
            }
        }
    }
    return 0;
}

int mend_blocks(const kernel *kernel, table found, table out, const int64_t *lengths,
                const uint64_t *expected, uint8_t *mended) {
    tables *t = calloc(1, sizeof *t);
    if (!t) return 0;
    build(t, out.width);
    for (size_t i = 0; i < out.count; i++) {
        size_t size = out.width, length = (size_t)lengths[i];
        uint8_t *block = row(out, i);
        memcpy(block, row(found, i), length);
        memset(block + length, 0, size - length);
        uint64_t syndrome = ~kernel->crc64(~0ULL, block, size) ^ expected[i];
        mended[i] = !syndrome || mend_byte(t, row(found, i), block, size, length, syndrome) ||
                    mend_two_bits(t, block, size, length, syndrome);
    }
    free(t);
    return 1;
}
