/* The rolling search for blocks of known CRC-64. Each hit costs at most two blocks' work, and a
 * checksum hits only once, so repetitive data takes no longer than any other. */
#include "kernels.h"

static inline uint64_t step(uint64_t state, uint8_t byte) {
    return crc_table[0][(uint8_t)state ^ byte] ^ (state >> 8);
}

static uint64_t after_zeros(uint64_t state, size_t count) {
    while (count--) state = step(state, 0);
    return state;
}

/* The index of a checksum that is wanted and not yet found, or else -1. */
static inline int64_t look_up(const wanted_blocks *wanted, uint64_t checksum) {
    uint64_t bit = checksum & wanted->sieve_mask;
    if (!(wanted->sieve[bit >> 3] >> (bit & 7) & 1)) return -1;
    const uint64_t *at = wanted->checksums;
    for (size_t left = wanted->count; left > 1; left -= left / 2)
        at += at[left / 2] <= checksum ? left / 2 : 0;
    int64_t index = at - wanted->checksums;
    return *at == checksum && !wanted->found[index] ? index : -1;
}

size_t search_blocks(const kernel *kernel, const uint8_t *data, size_t length, size_t block_size,
                     const wanted_blocks *wanted, int64_t *hits, size_t room) {
    if (length < block_size || !wanted->count) return 0;
    /* The register runs from zero, which makes it linear: a byte leaves by XOR of its entry. */
    uint64_t leaving[256] = {0}, of_zeros = ~after_zeros(~0ULL, block_size);
    for (unsigned bit = 1; bit < 256; bit <<= 1) {
        uint64_t value = after_zeros(crc_table[0][bit], block_size);
        for (unsigned low = 0; low < bit; low++) leaving[bit | low] = value ^ leaving[low];
    }
    size_t at = 0, last = length - block_size, count = 0;
    uint64_t state = kernel->crc64(0, data, block_size), refused = 0;
    int64_t index = look_up(wanted, state ^ of_zeros);
    while (count < room) {
        if (index >= 0) {
            wanted->found[index] = 1;
            hits[2 * count] = index, hits[2 * count + 1] = (int64_t)at, count++;
            if (at + block_size <= last) {
                uint64_t next = kernel->crc64(0, data + at + block_size, block_size);
                index = look_up(wanted, next ^ of_zeros);
                if (index >= 0) {
                    at += block_size, state = next;
                    continue;
                }
            }
        }
        if (at == last) break;
        refused = state;
        state = step(state, data[at + block_size]) ^ leaving[data[at]];
        at++;
        index = state == refused ? -1 : look_up(wanted, state ^ of_zeros); /* runs of one byte */
    }
    return count;
}
