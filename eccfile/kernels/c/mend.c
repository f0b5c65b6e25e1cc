/* Mends a block from its CRC-64 alone. The CRC is linear, so the syndrome (the block's CRC XOR the
 * right one) is the CRC of the error. Running the register backwards finds where that starts. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define SIEVE_BITS (1 << 20)
#define SLOTS (1 << 16)

/* The low byte of the register belongs to the byte at hand. The rest tells of later errors. */
#define LATER(value) ((value) >> 8)

typedef struct {
    uint64_t back[256]; /* undoes one byte of zeros, by the register's top byte */
    uint64_t of_bit[8 * MAX_MENDED]; /* the register for a wrong bit so many bits further on */
    uint8_t sieve[SIEVE_BITS / 8];
    uint16_t slots[SLOTS]; /* a hash table of indexes into `of_bit`, in which 0 means free */
} tables;

static uint64_t step_back(const tables *t, uint64_t value) {
    return value << 8 ^ t->back[value >> 56];
}

static void build(tables *t, size_t size) {
    for (unsigned i = 0; i < 256; i++) t->back[crc_table[0][i] >> 56] = crc_table[0][i] << 8 | i;
    for (size_t bit = 0; bit < 8; bit++) t->of_bit[bit] = 1u << bit;
    for (size_t bit = 8; bit < 8 * size; bit++) {
        uint64_t value = step_back(t, t->of_bit[bit - 8]);
        t->of_bit[bit] = value;
        size_t slot = value >> 48;
        while (t->slots[slot]) slot = (slot + 1) % SLOTS;
        t->slots[slot] = (uint16_t)bit;
        size_t hole = LATER(value) % SIEVE_BITS;
        t->sieve[hole / 8] |= (uint8_t)(1 << hole % 8);
    }
}

/* One wrong byte, one too many, or one too few. `found` has a byte more than `length`. */
static int mend_byte(const tables *t, const uint8_t *found, uint8_t *out, size_t length,
                     uint64_t syndrome) {
    uint64_t wrong = syndrome, extra = syndrome, lacking = syndrome;
    for (size_t at = length; at--;) {
        wrong = step_back(t, wrong);
        extra = step_back(t, extra) ^ found[at] ^ found[at + 1];
        lacking = step_back(t, lacking);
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

/* Two flipped bits in different bytes. At the byte of the first, the second can be looked up. */
static int mend_two_bits(const tables *t, uint8_t *out, size_t length, uint64_t syndrome) {
    uint64_t odd = syndrome; /* x + 1 divides the polynomial, so two flips give an even weight */
    for (unsigned half = 32; half; half /= 2) odd ^= odd >> half;
    if (odd & 1) return 0;
    for (size_t at = length; at--;) {
        syndrome = step_back(t, syndrome);
        size_t hole = LATER(syndrome) % SIEVE_BITS;
        if (!(t->sieve[hole / 8] >> hole % 8 & 1)) continue;
        for (size_t slot = syndrome >> 48; t->slots[slot]; slot = (slot + 1) % SLOTS) {
            size_t second = t->slots[slot];
            uint64_t first = syndrome ^ t->of_bit[second];
            int is_one_bit = first && !LATER(first) && !(first & (first - 1));
            if (is_one_bit && at + second / 8 < length) {
                out[at] ^= (uint8_t)first;
                out[at + second / 8] ^= (uint8_t)(1 << second % 8);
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
        for (size_t at = size; at > length; at--) syndrome = step_back(t, syndrome);
        mended[i] = !syndrome || mend_byte(t, row(found, i), block, length, syndrome) ||
                    mend_two_bits(t, block, length, syndrome);
    }
    free(t);
    return 1;
}
