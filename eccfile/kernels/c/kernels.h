/* What the kernels share. Nothing here knows Python; module.c checks every length. */
#ifndef ECCFILE_KERNELS_H
#define ECCFILE_KERNELS_H

#include <stddef.h>
#include <stdint.h>

#ifdef _MSC_VER
#define restrict __restrict
#define __builtin_prefetch(address) ((void)0)
#endif

/* A GF(256) matrix has at most this many rows and columns. */
#define MAX_ROWS 256

/* The tables of GF(2^16) under one modulus. */
typedef struct {
    uint16_t exp[2 * 65535], log[65536];
    /* [i][c]: for the factor c << 4i, what each nibble of a symbol adds to the product: 16 low
     * bytes and 16 high bytes for each of the four. The sum over i gives them for any factor. */
    uint8_t nibbles[4][16][128];
    /* [i][c][2 * to + from]: for the factor c << 8i, the matrix from one byte of a symbol to one
     * of the product, where 0 is the low byte. The sum over i gives them for any factor. */
    uint64_t matrices[2][256][4];
} field16;

/* One to three levels of butterflies on `1 << levels` pieces of `length` bytes. Going forward, the
 * pieces are taken from `work`, where they lie end to end, and are put at `outer`. The inverse goes
 * the other way. A piece may be in the same place on both sides. */
#define MOST_LEVELS 3
typedef struct {
    uint8_t *work, *outer[1 << MOST_LEVELS];
    /* [1] is for the two halves of all pieces, and [2i] and [2i + 1] for the halves within [i]. */
    uint16_t factors[1 << MOST_LEVELS];
    size_t levels, length;
    int inverse;
} layers;

/* One instruction set's versions of the loops that gain from one. */
typedef struct {
    const char *name;
    int (*supported)(void);
    /* out[i] = sum of matrix[i * k + j] * in[j] over GF(256), for rows of `width` bytes. */
    void (*multiply)(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                     uint8_t *const *out, size_t width);
    /* The CRC-64/XZ register after `data`; the caller inverts it before and after. */
    uint64_t (*crc64)(uint64_t state, const uint8_t *data, size_t length);
    /* Over GF(2^16), on a multiple of 64 bytes: each 64 are 32 low bytes, then 32 high bytes. */
    void (*scale)(uint8_t *out, const uint8_t *in, uint16_t factor, size_t length);
    /* A butterfly is low += factor * high, and then high += low. */
    void (*butterflies)(const layers *job);
    /* sum += factor * in. The two before work in `own_field`. */
    void (*add_scaled)(const field16 *field, uint8_t *sum, const uint8_t *in, uint16_t factor,
                       size_t length);
} kernel;

/* dispatch.c: builds the tables, and lists the kernels that this processor runs, fastest first.
 * The list ends with NULL. */
const kernel *const *start_kernels(void);

/* tables.c */
extern uint8_t gf_exp[512], gf_log[256], gf_product[256][256];
extern uint8_t gf_nibbles[256][32];        /* c * x for x = 0..15, then for x = 0, 16, .. 240 */
extern uint8_t gf_inverse_powers[256][256]; /* [j][i] = 2^(-i * j) */
/* The product by c as a bit matrix: byte 7 - i has the bits of x that add up to bit i of c * x. */
extern uint64_t gf_matrices[256];
#define PAR2_MODULUS 0x1100B
extern field16 own_field, par2_field;
extern uint64_t crc_table[8][256];
/* Multiplying 128 bits by these moves them that many bits along, modulo the polynomial. */
extern uint64_t crc_ahead_2048[2], crc_ahead_512[2], crc_ahead_128[2];
void build_tables(void);

/* portable.c; the other kernels use these for their last few bytes. */
extern const kernel portable_kernel;
void portable_multiply_range(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                             uint8_t *const *out, size_t start, size_t stop);
uint64_t portable_crc64(uint64_t state, const uint8_t *data, size_t length);

/* setup.py defines NO_SIMD for a compiler that fails on these kernels. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(NO_SIMD)
#define HAVE_AVX2
extern const kernel avx2_kernel;
/* Whether the processor has all of these bits, and the system saves these registers. */
int x86_has(unsigned leaf1_ecx, unsigned leaf7_ebx, unsigned leaf7_ecx, unsigned saved_registers);
#if __GNUC__ >= 10 || __clang_major__ >= 16 /* older compilers lack GFNI, or miscompile it */
#define HAVE_AVX512
extern const kernel avx512_kernel;
#endif
#endif

#if defined(__aarch64__) && defined(__AARCH64EL__) && defined(__GNUC__) && !defined(NO_SIMD)
#define HAVE_NEON
extern const kernel neon_kernel;
#endif

static inline uint16_t gf16_times(const field16 *field, uint16_t a, uint16_t b) {
    return a && b ? field->exp[field->log[a] + field->log[b]] : 0;
}

/* For memory that was asked for with 64 bytes to spare. Not every system has aligned_alloc. */
static inline uint8_t *on_a_cache_line(uint8_t *memory) { return memory + (0 - (uintptr_t)memory) % 64; }

/* transform.c. A kernel that has no registers for more does one level at a time. */
typedef void one_level(uint8_t *low, uint8_t *high, uint16_t factor, size_t length, int inverse);
void level_by_level(one_level *apply, const layers *job);

typedef struct {
    uint8_t *first;
    size_t count, width;
    ptrdiff_t stride;
} table;

static inline uint8_t *row(table rows, size_t index) {
    return rows.first + (ptrdiff_t)index * rows.stride;
}

typedef struct {
    const int64_t *rows, *places; /* places rise */
    const uint16_t *scales, *points;
    size_t count;
} samples;

/* Folding adds to the polynomial, and unfolding overwrites the values. Both return 0 if there is no
 * memory. */
int fold_rows(const kernel *kernel, table values, table polynomial, const samples *at);
int unfold_rows(const kernel *kernel, table polynomial, table values, const samples *at);

/* Each root is noted as `sample * words + word`, where a row has so many `words`. */
typedef struct {
    int64_t *items;
    size_t count, room;
} roots;
int find_roots(const kernel *kernel, table polynomial, const samples *at, roots *found);

/* recurrences.c; all but the first return 0 if there is no memory. */
void find_values(const uint16_t *polynomials, size_t terms, const int64_t *chosen,
                 const uint16_t *points, size_t count, uint16_t *values);
int find_recurrences(const field16 *field, const uint16_t *sums, size_t count, size_t steps,
                     uint16_t *locators, uint16_t *evaluators, int64_t *lengths);
/* `locator` has `steps + 1` zeros, and gets the recurrence. */
int find_common_recurrence(const uint16_t *sums, size_t count, size_t steps, uint16_t *locator,
                           size_t *length);

/* words.c; the first returns 0 if there is no memory. */
int add_word_products(const kernel *kernel, const uint16_t *matrix, table rows, table out);
void roll_crc32(const uint8_t *leaving, const uint8_t *entering, size_t count, uint32_t checksum,
                const uint32_t *tables, uint32_t *out);

/* differences.c; the width is a multiple of 64. Returns how many columns it has noted. */
size_t find_differences(table one, table other, size_t most, int64_t *counts, uint32_t *columns);

/* columns.c */
void correct_columns(const kernel *kernel, uint8_t *const *rows, size_t n,
                     const uint8_t *const *syndromes, size_t m, const int64_t *erased,
                     size_t erasures, uint8_t *failed, size_t width);

#ifndef _WIN32 /* There Python reads, since a descriptor belongs to one C library. */
#define HAVE_GATHER
#endif

/* gather.c; a read that fails or falls short ends those of its file. */
typedef struct {
    uint8_t *out;
    const uint64_t *targets, *lengths;
    const int64_t *offsets;
    size_t count;
} reads;
size_t read_ranges(int descriptor, const reads *all, size_t first, size_t last);
void read_files(const char *paths, size_t count, const int64_t *bounds, const reads *all,
                int64_t *done);
/* Each status is packed as eccfile/kernels/statuses.py says. One that cannot be had is skipped. */
#define STATUS_SIZE 52
void look_at_paths(const char *paths, size_t count, uint8_t *statuses);
void drop_cached_pages(const char *paths, size_t count);

/* mend.c; returns 0 if there is no memory. A row of `found` is a byte longer than one of `out`. */
#define MAX_MENDED 4096
int mend_blocks(const kernel *kernel, table found, table out, const int64_t *lengths,
                const uint64_t *expected, uint8_t *mended);

/* search.c */
typedef struct {
    const uint64_t *checksums; /* sorted */
    uint8_t *found;
    size_t count;
    const uint8_t *sieve;
    uint64_t sieve_mask;
} wanted_blocks;

size_t search_blocks(const kernel *kernel, const uint8_t *data, size_t length, size_t block_size,
                     const wanted_blocks *wanted, int64_t *hits, size_t room);

#endif
