/* The one place that chooses an instruction set, at run time. */
#include "kernels.h"

static const kernel *const compiled[] = {
#ifdef HAVE_AVX512
    &avx512_kernel,
#endif
#ifdef HAVE_AVX2
    &avx2_kernel,
#endif
#ifdef HAVE_NEON
    &neon_kernel,
#endif
    &portable_kernel,
};

#define COMPILED (sizeof compiled / sizeof *compiled)

const kernel *const *start_kernels(void) {
    static const kernel *usable[COMPILED + 1];
    size_t count = 0;
    build_tables();
    for (size_t i = 0; i < COMPILED; i++)
        if (compiled[i]->supported()) usable[count++] = compiled[i];
    return usable;
}
