/* What the kernels share. Nothing here knows Python; module.c checks every length. */
#ifndef ECCFILE_KERNELS_H
#define ECCFILE_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* A GF(256) matrix has at most this many rows and columns. */
#define MAX_ROWS 256

/* One instruction set's versions of the loops that gain from one. */
typedef struct {
    const char *name;
    int (*supported)(void);
    /* out[i] = sum of matrix[i * k + j] * in[j] over GF(256), for rows of `width` bytes. */
    void (*multiply)(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                     uint8_t *const *out, size_t width);
    /* The CRC-64/XZ register after `data`; the caller inverts it before and after. */
    uint64_t (*crc64)(uint64_t state, const uint8_t *data, size_t length);
} kernel;

/* dispatch.c: builds the tables, and lists the kernels that this processor runs, fastest first.
 * The list ends with NULL. */
const kernel *const *start_kernels(void);

/* tables.c */
extern uint8_t gf_exp[512], gf_log[256], gf_product[256][256];
extern uint8_t gf_nibbles[256][32];        /* c * x for x = 0..15, then for x = 0, 16, .. 240 */
extern uint8_t gf_inverse_powers[256][256]; /* [j][i] = 2^(-i * j) */
extern uint64_t crc_table[8][256];
void build_tables(void);
uint64_t crc_power(unsigned exponent); /* x^exponent modulo the CRC polynomial, bits reflected */

/* portable.c; the other kernels use these for their last few bytes. */
extern const kernel portable_kernel;
void portable_multiply_range(const uint8_t *matrix, size_t m, size_t k, const uint8_t *const *in,
                             uint8_t *const *out, size_t start, size_t stop);
uint64_t portable_crc64(uint64_t state, const uint8_t *data, size_t length);

#if defined(__x86_64__) && defined(__GNUC__)
#define HAVE_AVX2
extern const kernel avx2_kernel;
#endif

/* columns.c */
void correct_columns(const kernel *kernel, uint8_t *const *rows, size_t n,
                     const uint8_t *const *syndromes, size_t m, const int64_t *erased,
                     size_t erasures, uint8_t *failed, size_t width);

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
