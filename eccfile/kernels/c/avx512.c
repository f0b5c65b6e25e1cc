/* x86-64 with AVX-512, GFNI and wide carry-less multiplication. A product by a constant is linear
 * over GF(2), and GFNI applies an 8 by 8 bit matrix to 64 bytes at once. */
#include "kernels.h"
#ifdef HAVE_AVX512
#include <cpuid.h>
#include <immintrin.h>

#define TARGET __attribute__((target("avx512f,avx512bw,gfni,vpclmulqdq,pclmul")))
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 8")
#define TILE 1024 /* bytes of each output row that stay in the first-level cache */
#define SOURCES 8 /* input rows read side by side; the prefetcher follows this many streams */

INLINE __m512i load(const void *from) { return _mm512_loadu_si512(from); }
INLINE __m512i apply(__m512i bytes, __m512i bits) {
    return _mm512_gf2p8affine_epi64_epi8(bytes, bits, 0);
}

/* Adds `sources` rows into one, with their matrices in registers. */
INLINE void add_rows(const uint8_t *factors, const uint8_t *const *in, const size_t sources,
                     uint8_t *out, size_t start, size_t stop, int first) {
    __m512i matrices[SOURCES];
    const uint8_t *from[SOURCES];
    for (size_t j = 0; j < sources; j++)
        matrices[j] = _mm512_set1_epi64((long long)gf_matrices[factors[j]]), from[j] = in[j];
    for (size_t x = start; x < stop; x += 64) {
        __m512i sum = first ? _mm512_setzero_si512() : load(out + x);
        for (size_t j = 0; j < sources; j++) sum ^= apply(load(from[j] + x), matrices[j]);
        _mm512_storeu_si512(out + x, sum);
    }
}

TARGET static void multiply(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                            uint8_t *const *out, size_t width) {
    size_t whole = k ? width - width % 64 : 0;
    for (size_t start = 0; start < whole; start += TILE) {
        size_t stop = whole - start < TILE ? whole : start + TILE, j = 0;
#define ADD(sources) \
    for (size_t i = 0; i < m; i++) \
        add_rows(matrix + i * k + j, in + j, sources, out[i], start, stop, j == 0)
        for (; j + SOURCES <= k; j += SOURCES) ADD(SOURCES);
        for (; j < k; j++) ADD(1);
    }
    portable_multiply_range(matrix, m, k, in, out, whole, width);
}

INLINE __m512i fold(__m512i value, const uint64_t *ahead, __m512i next) {
    __m512i by = _mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)ahead));
    return _mm512_clmulepi64_epi128(value, by, 0x00) ^ _mm512_clmulepi64_epi128(value, by, 0x11) ^
           next;
}

/* Folds all but the last 0 to 255 bytes into 64, which have the same CRC from a zero register. */
TARGET static uint64_t crc64(uint64_t state, const uint8_t *data, size_t length) {
    if (length >= 256) {
        __m512i lanes[4];
        for (size_t i = 0; i < 4; i++) lanes[i] = load(data + 64 * i);
        lanes[0] ^= _mm512_maskz_set1_epi64(1, (long long)state);
        for (data += 256, length -= 256; length >= 256; data += 256, length -= 256)
            for (size_t i = 0; i < 4; i++)
                lanes[i] = fold(lanes[i], crc_ahead_2048, load(data + 64 * i));
        for (size_t i = 1; i < 4; i++) lanes[0] = fold(lanes[0], crc_ahead_512, lanes[i]);
        __m512i folded = lanes[0];
        state = avx2_kernel.crc64(0, (const uint8_t *)&folded, 64);
    }
    return length ? avx2_kernel.crc64(state, data, length) : state;
}

/* A register holds 32 low bytes and their 32 high bytes. Each half of a product has a part from
 * its own half and a part from the other. */
typedef struct {
    __m512i own, other;
} factor_bits;

INLINE factor_bits bits_of(const field16 *field, uint16_t factor) {
    const uint64_t *low = field->matrices[0][factor & 255];
    const uint64_t *high = field->matrices[1][factor >> 8];
    __m512i four = _mm512_castsi256_si512(_mm256_loadu_si256((const __m256i *)low) ^
                                          _mm256_loadu_si256((const __m256i *)high));
    return (factor_bits){_mm512_permutexvar_epi64(_mm512_setr_epi64(0, 0, 0, 0, 3, 3, 3, 3), four),
                         _mm512_permutexvar_epi64(_mm512_setr_epi64(1, 1, 1, 1, 2, 2, 2, 2), four)};
}

INLINE __m512i product(__m512i symbols, factor_bits by) {
    return apply(symbols, by.own) ^ apply(_mm512_shuffle_i64x2(symbols, symbols, 0x4E), by.other);
}

TARGET static void scale(uint8_t *out, const uint8_t *in, uint16_t factor, size_t length) {
    factor_bits by = bits_of(&own_field, factor);
    for (size_t x = 0; x < length; x += 64) _mm512_storeu_si512(out + x, product(load(in + x), by));
}

/* All levels are done in registers, so a piece is loaded and stored once. */
INLINE void all_levels(const layers *job, const size_t levels, const int inverse) {
    const size_t count = (size_t)1 << levels, length = job->length;
    factor_bits by[1 << MOST_LEVELS];
    uint8_t *from[1 << MOST_LEVELS], *to[1 << MOST_LEVELS];
    UNROLLED for (size_t i = 0; i < count; i++) {
        if (i) by[i] = bits_of(&own_field, job->factors[i]);
        from[i] = inverse ? job->outer[i] : job->work + i * length;
        to[i] = inverse ? job->work + i * length : job->outer[i];
    }
    for (size_t x = 0; x < length; x += 64) {
        __m512i pieces[1 << MOST_LEVELS];
        UNROLLED for (size_t i = 0; i < count; i++) pieces[i] = load(from[i] + x);
        UNROLLED for (size_t step = 0; step < levels; step++) {
            size_t level = inverse ? step : levels - 1 - step, half = (size_t)1 << level;
            UNROLLED for (size_t low = 0; low < count; low++) {
                if (low & half) continue;
                if (inverse) pieces[low + half] ^= pieces[low];
                pieces[low] ^= product(pieces[low + half], by[(count + low) >> (level + 1)]);
                if (!inverse) pieces[low + half] ^= pieces[low];
            }
        }
        UNROLLED for (size_t i = 0; i < count; i++) _mm512_storeu_si512(to[i] + x, pieces[i]);
    }
}

TARGET static void butterflies(const layers *job) {
#define WITH(levels) (job->inverse ? all_levels(job, levels, 1) : all_levels(job, levels, 0))
    if (job->levels == 1) WITH(1);
    else if (job->levels == 2) WITH(2);
    else WITH(3);
}

TARGET static void add_scaled(const field16 *field, uint8_t *sum, const uint8_t *in,
                              uint16_t factor, size_t length) {
    factor_bits by = bits_of(field, factor);
    for (size_t x = 0; x < length; x += 64)
        _mm512_storeu_si512(sum + x, load(sum + x) ^ product(load(in + x), by));
}

static int supported(void) {
    return avx2_kernel.supported() &&
           x86_has(0, bit_AVX512F | bit_AVX512BW, bit_GFNI | bit_VPCLMULQDQ, 0xE6);
}

const kernel avx512_kernel = {"avx512", supported, multiply, crc64, scale, butterflies,
                              add_scaled};
#endif
