/* Look-up tables for GF(256) and CRC-64/XZ, built once. */
#include "kernels.h"

#define CRC_POLYNOMIAL 0xC96C5795D7870F42ULL /* ECMA-182, bits reflected */

uint8_t gf_exp[512], gf_log[256], gf_product[256][256];
uint8_t gf_nibbles[256][32], gf_inverse_powers[256][256];
uint64_t crc_table[8][256];

static uint64_t times_x(uint64_t value) { return (value >> 1) ^ (value & 1 ? CRC_POLYNOMIAL : 0); }

uint64_t crc_power(unsigned exponent) {
    uint64_t value = 1ULL << 63;
    while (exponent--) value = times_x(value);
    return value;
}

void build_tables(void) {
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
}
