/* 64-bit ARM. Checksums use its carry-less multiplication where the processor has that. */
#include "kernels.h"

#ifdef HAVE_NEON
#include <arm_neon.h>
#ifdef __linux__
#include <sys/auxv.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define WITH_PMULL __attribute__((target("crypto")))
#else
#define WITH_PMULL __attribute__((target("+crypto")))
#endif

#define TILE 1024 /* bytes of each output row that stay in the first-level cache */
#define SOURCES 8 /* input rows read side by side */

INLINE uint8x16_t nibbles(uint8x16_t bytes, size_t high) {
    return high ? vshrq_n_u8(bytes, 4) : bytes & vdupq_n_u8(15);
}

/* c * x = c * (low nibble of x) + c * (high nibble of x): two look-ups for 16 products. */
INLINE void multiply_group(const uint8_t *matrix, size_t k, const uint8_t *const *in,
                           size_t sources, uint8_t *const *out, const size_t targets, size_t start,
                           size_t stop, int first) {
    for (size_t x = start; x < stop; x += 64) {
        uint8x16_t sums[4][4];
        for (size_t i = 0; i < targets; i++)
            for (size_t part = 0; part < 4; part++)
                sums[i][part] = first ? vdupq_n_u8(0) : vld1q_u8(out[i] + x + 16 * part);
        for (size_t j = 0; j < sources; j++)
            for (size_t half = 0; half < 2; half++) {
                uint8x16_t indexes[4];
                for (size_t part = 0; part < 4; part++)
                    indexes[part] = nibbles(vld1q_u8(in[j] + x + 16 * part), half);
                for (size_t i = 0; i < targets; i++) {
                    uint8x16_t table = vld1q_u8(gf_nibbles[matrix[i * k + j]] + 16 * half);
                    for (size_t part = 0; part < 4; part++)
                        sums[i][part] ^= vqtbl1q_u8(table, indexes[part]);
                }
            }
        for (size_t i = 0; i < targets; i++)
            for (size_t part = 0; part < 4; part++) vst1q_u8(out[i] + x + 16 * part, sums[i][part]);
    }
}

static void multiply(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                     uint8_t *const *out, size_t width) {
    size_t whole = k ? width - width % 64 : 0;
    for (size_t start = 0; start < whole; start += TILE) {
        size_t stop = whole - start < TILE ? whole : start + TILE;
        for (size_t j = 0; j < k; j += SOURCES) {
            size_t sources = k - j < SOURCES ? k - j : SOURCES, i = 0;
#define GROUP(targets) \
    multiply_group(matrix + i * k + j, k, in + j, sources, out + i, targets, start, stop, j == 0)
            for (; i + 4 <= m; i += 4) GROUP(4);
            for (; i < m; i++) GROUP(1);
        }
    }
    portable_multiply_range(matrix, m, k, in, out, whole, width);
}

static int has_pmull;

WITH_PMULL INLINE uint8x16_t fold(uint8x16_t value, const uint64_t *ahead, uint8x16_t next) {
    poly64x2_t halves = vreinterpretq_p64_u8(value);
    return vreinterpretq_u8_p128(vmull_p64(vgetq_lane_p64(halves, 0), ahead[0])) ^
           vreinterpretq_u8_p128(vmull_p64(vgetq_lane_p64(halves, 1), ahead[1])) ^ next;
}

WITH_PMULL static uint64_t crc64(uint64_t state, const uint8_t *data, size_t length) {
    if (has_pmull && length >= 64) {
        uint8x16_t lanes[4];
        for (size_t i = 0; i < 4; i++) lanes[i] = vld1q_u8(data + 16 * i);
        lanes[0] ^= vcombine_u8(vcreate_u8(state), vdup_n_u8(0));
        for (data += 64, length -= 64; length >= 64; data += 64, length -= 64)
            for (size_t i = 0; i < 4; i++)
                lanes[i] = fold(lanes[i], crc_ahead_512, vld1q_u8(data + 16 * i));
        for (size_t i = 1; i < 4; i++) lanes[0] = fold(lanes[0], crc_ahead_128, lanes[i]);
        state = portable_crc64(0, (const uint8_t *)lanes, 16);
    }
    return portable_crc64(state, data, length);
}

INLINE void tables_for(const field16 *field, uint16_t factor, uint8x16_t tables[8]) {
    for (size_t table = 0; table < 8; table++) {
        tables[table] = vdupq_n_u8(0);
        for (size_t i = 0; i < 4; i++)
            tables[table] ^= vld1q_u8(field->nibbles[i][factor >> 4 * i & 15] + 16 * table);
    }
}

/* sum += factor * symbols, each as its low bytes and its high bytes: eight look-ups for 16. */
INLINE void add_product(uint8x16_t sum[2], const uint8x16_t symbols[2], const uint8x16_t tables[8]) {
    for (size_t nibble = 0; nibble < 4; nibble++) {
        uint8x16_t index = nibbles(symbols[nibble / 2], nibble % 2);
        sum[0] ^= vqtbl1q_u8(tables[2 * nibble], index);
        sum[1] ^= vqtbl1q_u8(tables[2 * nibble + 1], index);
    }
}

/* The low bytes of 16 symbols start at 0 and 16 of each 64 bytes. */
#define EACH_16_SYMBOLS(x) for (size_t x = 0; x < length; x += x % 32 ? 48 : 16)

static void scale(uint8_t *out, const uint8_t *in, uint16_t factor, size_t length) {
    uint8x16_t tables[8];
    tables_for(&own_field, factor, tables);
    EACH_16_SYMBOLS(x) {
        uint8x16_t sum[2] = {{0}, {0}}, symbols[2] = {vld1q_u8(in + x), vld1q_u8(in + x + 32)};
        add_product(sum, symbols, tables);
        vst1q_u8(out + x, sum[0]), vst1q_u8(out + x + 32, sum[1]);
    }
}

static void level(uint8_t *low, uint8_t *high, uint16_t factor, size_t length, int inverse) {
    uint8x16_t tables[8];
    tables_for(&own_field, factor, tables);
    EACH_16_SYMBOLS(x) {
        uint8x16_t a[2] = {vld1q_u8(low + x), vld1q_u8(low + x + 32)};
        uint8x16_t b[2] = {vld1q_u8(high + x), vld1q_u8(high + x + 32)};
        if (inverse) b[0] ^= a[0], b[1] ^= a[1];
        add_product(a, b, tables);
        if (!inverse) b[0] ^= a[0], b[1] ^= a[1];
        vst1q_u8(low + x, a[0]), vst1q_u8(low + x + 32, a[1]);
        vst1q_u8(high + x, b[0]), vst1q_u8(high + x + 32, b[1]);
    }
}

static void butterflies(const layers *job) { level_by_level(level, job); }

static void add_scaled(const field16 *field, uint8_t *sum, const uint8_t *in, uint16_t factor,
                       size_t length) {
    uint8x16_t tables[8];
    tables_for(field, factor, tables);
    EACH_16_SYMBOLS(x) {
        uint8x16_t total[2] = {vld1q_u8(sum + x), vld1q_u8(sum + x + 32)};
        uint8x16_t symbols[2] = {vld1q_u8(in + x), vld1q_u8(in + x + 32)};
        add_product(total, symbols, tables);
        vst1q_u8(sum + x, total[0]), vst1q_u8(sum + x + 32, total[1]);
    }
}

static int supported(void) {
#if defined(__ARM_FEATURE_AES)
    has_pmull = 1;
#elif defined(__linux__)
    has_pmull = (getauxval(AT_HWCAP) & HWCAP_PMULL) != 0;
#endif
    return 1;
}

const kernel neon_kernel = {"neon", supported, multiply, crc64, scale, butterflies, add_scaled};
#endif
