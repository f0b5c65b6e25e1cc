/* x86-64 with AVX2 and carry-less multiplication. */
#include "kernels.h"

#ifdef HAVE_AVX2
#include <cpuid.h>
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,pclmul")))
#define INLINE static inline __attribute__((always_inline)) TARGET

#define TILE 1024 /* bytes of each output row that stay in the first-level cache */
#define SOURCES 8 /* input rows read side by side; the prefetcher follows this many streams */
#define TARGETS 4 /* output rows whose 64 bytes are summed in registers */

INLINE __m256i load(const uint8_t *from) { return _mm256_loadu_si256((const __m256i *)from); }
INLINE void store(uint8_t *to, __m256i value) { _mm256_storeu_si256((__m256i *)to, value); }
INLINE __m128i load16(const uint8_t *from) { return _mm_loadu_si128((const __m128i *)from); }

/* c * x = c * (low nibble of x) + c * (high nibble of x): two shuffles for 32 products. */
INLINE void multiply_group(const uint8_t *matrix, size_t k, const uint8_t *const *in,
                           size_t sources, uint8_t *const *out, const size_t targets, size_t start,
                           size_t stop, int first) {
    const __m256i mask = _mm256_set1_epi8(15);
    __m128i tables[SOURCES][TARGETS][2];
    for (size_t j = 0; j < sources; j++)
        for (size_t i = 0; i < targets; i++)
            for (size_t half = 0; half < 2; half++)
                tables[j][i][half] = load16(gf_nibbles[matrix[i * k + j]] + 16 * half);
    for (size_t x = start; x < stop; x += 64) {
        __m256i left[TARGETS], right[TARGETS];
        for (size_t i = 0; i < targets; i++) {
            left[i] = first ? _mm256_setzero_si256() : load(out[i] + x);
            right[i] = first ? _mm256_setzero_si256() : load(out[i] + x + 32);
        }
        for (size_t j = 0; j < sources; j++) {
            __m256i a = load(in[j] + x), b = load(in[j] + x + 32);
            for (size_t half = 0; half < 2; half++) {
                __m256i nibble_a = (half ? _mm256_srli_epi64(a, 4) : a) & mask;
                __m256i nibble_b = (half ? _mm256_srli_epi64(b, 4) : b) & mask;
                for (size_t i = 0; i < targets; i++) {
                    __m256i table = _mm256_broadcastsi128_si256(tables[j][i][half]);
                    left[i] ^= _mm256_shuffle_epi8(table, nibble_a);
                    right[i] ^= _mm256_shuffle_epi8(table, nibble_b);
                    /* Keeps the compiler from regrouping the sums, which spills registers. */
                    __asm__("" : "+x"(left[i]), "+x"(right[i]));
                }
            }
        }
        for (size_t i = 0; i < targets; i++) {
            store(out[i] + x, left[i]);
            store(out[i] + x + 32, right[i]);
        }
    }
}

TARGET static void multiply(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                            uint8_t *const *out, size_t width) {
    size_t whole = k ? width - width % 64 : 0;
    for (size_t start = 0; start < whole; start += TILE) {
        size_t stop = whole - start < TILE ? whole : start + TILE;
        for (size_t j = 0; j < k; j += SOURCES) {
            size_t sources = k - j < SOURCES ? k - j : SOURCES;
            for (size_t i = 0; i < m; i += TARGETS) {
#define GROUP(targets) \
    multiply_group(matrix + i * k + j, k, in + j, sources, out + i, targets, start, stop, j == 0)
                switch (m - i) {
                case 1: GROUP(1); break;
                case 2: GROUP(2); break;
                case 3: GROUP(3); break;
                default: GROUP(4);
                }
            }
        }
    }
    portable_multiply_range(matrix, m, k, in, out, whole, width);
}

INLINE __m128i fold(__m128i value, const uint64_t *ahead, __m128i next) {
    __m128i by = load16((const uint8_t *)ahead);
    return _mm_clmulepi64_si128(value, by, 0x00) ^ _mm_clmulepi64_si128(value, by, 0x11) ^ next;
}

TARGET static uint64_t narrow_crc64(uint64_t state, const uint8_t *data, size_t length) {
    if (length >= 64) {
        __m128i lanes[4];
        for (size_t i = 0; i < 4; i++) lanes[i] = load16(data + 16 * i);
        lanes[0] ^= _mm_cvtsi64_si128((long long)state);
        for (data += 64, length -= 64; length >= 64; data += 64, length -= 64)
            for (size_t i = 0; i < 4; i++)
                lanes[i] = fold(lanes[i], crc_ahead_512, load16(data + 16 * i));
        for (size_t i = 1; i < 4; i++) lanes[0] = fold(lanes[0], crc_ahead_128, lanes[i]);
        state = portable_crc64(0, (const uint8_t *)lanes, 16);
    }
    return portable_crc64(state, data, length);
}

#ifdef HAVE_AVX512 /* The same compilers know the carry-less product of 256 bits. */
#define WIDE_TARGET __attribute__((target("avx2,pclmul,vpclmulqdq")))
static int has_wide_products;

static inline WIDE_TARGET __m256i wide_fold(__m256i value, const uint64_t *ahead, __m256i next) {
    __m256i by = _mm256_broadcastsi128_si256(load16((const uint8_t *)ahead));
    return _mm256_clmulepi64_epi128(value, by, 0x00) ^ _mm256_clmulepi64_epi128(value, by, 0x11) ^
           next;
}

/* Folds a multiple of 256 bytes into 64, which have the same CRC from a zero register. */
WIDE_TARGET static uint64_t wide_crc64(uint64_t state, const uint8_t *data, size_t length) {
    __m256i lanes[8];
    for (size_t i = 0; i < 8; i++) lanes[i] = load(data + 32 * i);
    lanes[0] ^= _mm256_set_epi64x(0, 0, 0, (long long)state);
    for (size_t x = 256; x < length; x += 256)
        for (size_t i = 0; i < 8; i++)
            lanes[i] = wide_fold(lanes[i], crc_ahead_2048, load(data + x + 32 * i));
    for (size_t i = 2; i < 8; i++) lanes[i % 2] = wide_fold(lanes[i % 2], crc_ahead_512, lanes[i]);
    __m256i folded[2] = {lanes[0], lanes[1]};
    return narrow_crc64(0, (const uint8_t *)folded, sizeof folded);
}
#endif

static uint64_t crc64(uint64_t state, const uint8_t *data, size_t length) {
#ifdef HAVE_AVX512
    size_t wide = has_wide_products ? length - length % 256 : 0;
    if (wide) return narrow_crc64(wide_crc64(state, data, wide), data + wide, length - wide);
#endif
    return narrow_crc64(state, data, length);
}

INLINE void tables_for(const field16 *field, uint16_t factor, __m256i tables[8]) {
    for (size_t nibble = 0; nibble < 4; nibble++) {
        __m256i both = _mm256_setzero_si256();
        for (size_t i = 0; i < 4; i++)
            both ^= load(field->nibbles[i][factor >> 4 * i & 15] + 32 * nibble);
        tables[2 * nibble] = _mm256_permute2x128_si256(both, both, 0x00);
        tables[2 * nibble + 1] = _mm256_permute2x128_si256(both, both, 0x11);
    }
}

/* sum += factor * symbols, each as its low bytes and its high bytes: eight shuffles for 32. */
INLINE void add_product(__m256i sum[2], const __m256i symbols[2], const __m256i tables[8]) {
    for (size_t nibble = 0; nibble < 4; nibble++) {
        __m256i bytes = symbols[nibble / 2];
        __m256i index = (nibble % 2 ? _mm256_srli_epi64(bytes, 4) : bytes) & _mm256_set1_epi8(15);
        sum[0] ^= _mm256_shuffle_epi8(tables[2 * nibble], index);
        sum[1] ^= _mm256_shuffle_epi8(tables[2 * nibble + 1], index);
    }
}

TARGET static void scale(uint8_t *out, const uint8_t *in, uint16_t factor, size_t length) {
    __m256i tables[8];
    tables_for(&own_field, factor, tables);
    for (size_t x = 0; x < length; x += 64) {
        __m256i sum[2] = {{0}, {0}}, symbols[2] = {load(in + x), load(in + x + 32)};
        add_product(sum, symbols, tables);
        store(out + x, sum[0]), store(out + x + 32, sum[1]);
    }
}

TARGET static void level(uint8_t *low, uint8_t *high, uint16_t factor, size_t length, int inverse) {
    __m256i tables[8];
    tables_for(&own_field, factor, tables);
    for (size_t x = 0; x < length; x += 64) {
        __m256i a[2] = {load(low + x), load(low + x + 32)};
        __m256i b[2] = {load(high + x), load(high + x + 32)};
        if (inverse) b[0] ^= a[0], b[1] ^= a[1];
        add_product(a, b, tables);
        if (!inverse) b[0] ^= a[0], b[1] ^= a[1];
        store(low + x, a[0]), store(low + x + 32, a[1]);
        store(high + x, b[0]), store(high + x + 32, b[1]);
    }
}

static void butterflies(const layers *job) { level_by_level(level, job); }

TARGET static void add_scaled(const field16 *field, uint8_t *sum, const uint8_t *in,
                              uint16_t factor, size_t length) {
    __m256i tables[8];
    tables_for(field, factor, tables);
    for (size_t x = 0; x < length; x += 64) {
        __m256i total[2] = {load(sum + x), load(sum + x + 32)};
        __m256i symbols[2] = {load(in + x), load(in + x + 32)};
        add_product(total, symbols, tables);
        store(sum + x, total[0]), store(sum + x + 32, total[1]);
    }
}

/* The compiler's own test needs a run-time library that not every toolchain links. */
int x86_has(unsigned leaf1_ecx, unsigned leaf7_ebx, unsigned leaf7_ecx, unsigned saved_registers) {
    unsigned a, b, c, d;
    leaf1_ecx |= bit_OSXSAVE;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & leaf1_ecx) != leaf1_ecx) return 0;
    __asm__("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & saved_registers) != saved_registers) return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & leaf7_ebx) == leaf7_ebx &&
           (c & leaf7_ecx) == leaf7_ecx;
}

static int supported(void) {
#ifdef HAVE_AVX512
    has_wide_products = x86_has(bit_AVX, bit_AVX2, bit_VPCLMULQDQ, 0x6);
#endif
    return x86_has(bit_AVX | bit_PCLMUL, bit_AVX2, 0, 0x6);
}

const kernel avx2_kernel = {"avx2", supported, multiply, crc64, scale, butterflies, add_scaled};
#endif
