/* Prints the name of each kernel that this processor runs, if it agrees with the portable one. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

enum { ROWS = 32, WIDTH = 2240 };
static uint8_t data[ROWS][WIDTH + 1];

static void run(const kernel *kernel, uint8_t (*out)[WIDTH + 1], size_t m, size_t k, size_t width) {
    const uint8_t *from[ROWS];
    uint8_t *to[ROWS];
    uint16_t factor = (uint16_t)(m * 9973 + k * 577 + width);
    memcpy(out, data, sizeof data);
    for (size_t i = 0; i < ROWS; i++) from[i] = data[i] + 1, to[i] = out[i] + 1;
    kernel->multiply(data[m], m, k, from, to, width);
    uint64_t crc = kernel->crc64(factor, from[0], width);
    memcpy(to[26], &crc, sizeof crc);
    kernel->add_scaled(&par2_field, to[25], from[2], factor, width / 64 * 64);
    kernel->scale(to[27], from[1], factor, width / 64 * 64);
    for (int inverse = 0; inverse < 2; inverse++) {
        layers job = {.work = to[28 + 2 * inverse], .levels = m % MOST_LEVELS + 1, .inverse = inverse};
        job.length = (width >> job.levels) / 64 * 64;
        for (size_t i = 0; i < (size_t)1 << job.levels; i++) {
            job.outer[i] = to[28 + 2 * inverse + i % 2] + i * job.length;
            job.factors[i] = (uint16_t)(factor * (i + 1));
        }
        kernel->butterflies(&job);
    }
}

int main(void) {
    static uint8_t expected[ROWS][WIDTH + 1], found[ROWS][WIDTH + 1];
    const size_t widths[] = {0, 1, 63, 64, 65, 127, 128, 1023, 1024, 1025, WIDTH};
    for (size_t i = 0; i < sizeof data; i++) ((uint8_t *)data)[i] = (uint8_t)rand();
    for (const kernel *const *each = start_kernels(); *each; each++) {
        for (size_t m = 1; m < 10; m++)
            for (size_t k = 1; k < ROWS; k += 4)
                for (size_t w = 0; w < sizeof widths / sizeof *widths; w++) {
                    run(&portable_kernel, expected, m, k, widths[w]);
                    run(*each, found, m, k, widths[w]);
                    if (memcmp(expected, found, sizeof found)) return 1;
                }
        puts((*each)->name);
    }
    return 0;
}
