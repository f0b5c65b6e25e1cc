/* Look-up tables for GF(256), GF(2^16) and CRC-64/XZ, built once. */
#include "kernels.h"

#define CRC_POLYNOMIAL 0xC96C5795D7870F42ULL /* ECMA-182, bits reflected */

uint8_t gf_exp[512], gf_log[256], gf_product[256][256];
uint8_t gf_nibbles[256][32], gf_inverse_powers[256][256];
field16 own_field, par2_field;
uint64_t gf_matrices[256];
uint64_t crc_table[8][256], crc_ahead_2048[2], crc_ahead_512[2], crc_ahead_128[2];

static uint64_t times_x(uint64_t value) { return (value >> 1) ^ (value & 1 ? CRC_POLYNOMIAL : 0); }

/* x^exponent modulo the CRC polynomial, bits reflected. */
static uint64_t crc_power(unsigned exponent) {
    uint64_t value = 1ULL << 63;
    while (exponent--) value = times_x(value);
    return value;
}

/* What the matrix of a product holds if bit `from` of its input gives the byte `image`. */
static uint64_t matrix_column(unsigned image, unsigned from) {
    uint64_t matrix = 0;
    for (unsigned to = 0; to < 8; to++) matrix |= (uint64_t)(image >> to & 1) << (56 - 8 * to + from);
    return matrix;
}

static void build_field(field16 *field, unsigned modulus) {
    for (unsigned i = 0, power = 1; i < 65535; i++) {
        field->exp[i] = field->exp[i + 65535] = (uint16_t)power, field->log[power] = (uint16_t)i;
        power = (power << 1) ^ (power >> 15) * modulus;
    }
    for (unsigned factor = 0; factor < 64; factor++)
        for (unsigned symbol = 0; symbol < 64; symbol++) {
            uint16_t product = gf16_times(field, (uint16_t)(factor % 16 << factor / 16 * 4),
                                          (uint16_t)(symbol % 16 << symbol / 16 * 4));
            uint8_t *entry = &field->nibbles[factor / 16][factor % 16][symbol / 16 * 32 + symbol % 16];
            entry[0] = (uint8_t)product, entry[16] = (uint8_t)(product >> 8);
        }
    for (unsigned c = 0; c < 256; c++)
        for (unsigned bit = 0; bit < 16; bit++)
            for (unsigned i = 0; i < 2; i++) {
                unsigned image = gf16_times(field, (uint16_t)(c << 8 * i), (uint16_t)(1 << bit));
                for (unsigned to = 0; to < 2; to++)
                    field->matrices[i][c][2 * to + bit / 8] |= matrix_column(image >> 8 * to, bit % 8);
            }
}

void build_tables(void) {
    build_field(&own_field, 0x1002D);
    build_field(&par2_field, PAR2_MODULUS);
    /* One less than the distance: a reflected carry-less product comes out shifted by a bit. */
    crc_ahead_2048[0] = crc_power(2048 + 63), crc_ahead_2048[1] = crc_power(2048 - 1);
    crc_ahead_512[0] = crc_power(512 + 63), crc_ahead_512[1] = crc_power(512 - 1);
    crc_ahead_128[0] = crc_power(128 + 63), crc_ahead_128[1] = crc_power(128 - 1);
    for (unsigned i = 0, power = 1; i < 512; i++) {
        gf_exp[i] = (uint8_t)power;
        if (i < 255) gf_log[power] = (uint8_t)i;
        power = (power << 1) ^ (power & 128 ? 0x11D : 0);
    }
    for (unsigned a = 0; a < 256; a++) {
        for (unsigned b = 0; b < 256; b++) {
            gf_product[a][b] = a && b ? gf_exp[gf_log[a] + gf_log[b]] : 0;
            gf_inverse_powers[a][b] = gf_exp[255 - a * b % 255];
        }
        for (unsigned x = 0; x < 16; x++) {
            gf_nibbles[a][x] = gf_product[a][x];
            gf_nibbles[a][16 + x] = gf_product[a][x << 4];
        }
        uint64_t value = a;
        for (unsigned distance = 0; distance < 8; distance++) {
            for (unsigned bit = 0; bit < 8; bit++) value = times_x(value);
            crc_table[distance][a] = value;
        }
    }
    for (unsigned c = 0; c < 256; c++)
        for (unsigned bit = 0; bit < 8; bit++)
            gf_matrices[c] |= matrix_column(gf_product[c][1 << bit], bit);
}
