/* The additive FFT of Lin, Chung and Han over GF(2^16), on rows. It goes depth first, so the many
 * small butterflies run in the first-level cache, and skips every block that has no sample. */
#include <stdlib.h>
#include <string.h>

#include "kernels.h"

#define WORK (1 << 19) /* bytes of one polynomial's tile */
#define AHEAD 8        /* rows that are prefetched */

typedef struct {
    const kernel *kernel;
    const samples *at;
    table values;
    size_t column, width;
    roots *found; /* With this, no value is kept. Only the zeros are noted. */
} tile;

/* The `size` places from `base`. The samples from `first` up to `last` lie among them. */
typedef struct {
    size_t size, base, first, last;
} block;

static size_t tile_width(size_t size) {
    return size >= WORK / 64 ? 64 : size <= WORK / 4096 ? 4096 : WORK / size;
}

/* The first sample from `first` on whose place is at least `place`. */
static size_t first_from(const samples *at, size_t first, size_t last, size_t place) {
    while (first < last) {
        size_t middle = first + (last - first) / 2;
        if ((size_t)at->places[middle] < place) first = middle + 1;
        else last = middle;
    }
    return first;
}

/* Part `index` of a block that is cut into `1 << levels` parts. */
static block part_of(const samples *at, block whole, size_t levels, size_t index) {
    size_t size = whole.size >> levels, base = whole.base + index * size;
    if (whole.last - whole.first == whole.size) /* No place lacks a sample. */
        return (block){size, base, whole.first + index * size, whole.first + (index + 1) * size};
    size_t first = first_from(at, whole.first, whole.last, base);
    return (block){size, base, first, first_from(at, first, whole.last, base + size)};
}

static uint8_t *value(const tile *t, size_t sample) {
    return row(t->values, (size_t)t->at->rows[sample]) + t->column;
}

void level_by_level(one_level *apply, const layers *job) {
    size_t count = (size_t)1 << job->levels, length = job->length;
    for (size_t i = 0; job->inverse && i < count; i++)
        if (job->outer[i] != job->work + i * length)
            memcpy(job->work + i * length, job->outer[i], length);
    for (size_t step = 0; step < job->levels; step++) {
        size_t level = job->inverse ? step : job->levels - 1 - step, half = (size_t)1 << level;
        for (size_t low = 0; low < count; low += 2 * half)
            apply(job->work + low * length, job->work + (low + half) * length,
                  job->factors[(count + low) >> (level + 1)], half * length, job->inverse);
    }
    for (size_t i = 0; !job->inverse && i < count; i++)
        if (job->outer[i] != job->work + i * length)
            memcpy(job->outer[i], job->work + i * length, length);
}

/* The uppermost levels of a block, as many as leave a multiple of MOST_LEVELS below them. */
static layers layers_of(const tile *t, uint8_t *work, block whole, int inverse) {
    layers job = {.work = work, .levels = 1, .inverse = inverse};
    for (size_t size = 2; size < whole.size; size *= 2) job.levels = job.levels % MOST_LEVELS + 1;
    job.length = (whole.size >> job.levels) * t->width;
    for (size_t i = 0; i < (size_t)1 << job.levels; i++) job.outer[i] = work + i * job.length;
    for (size_t level = 0, blocks = 1; level < job.levels; level++, blocks *= 2)
        for (size_t i = 0; i < blocks; i++)
            job.factors[blocks + i] = t->at->points[2 * (whole.base / whole.size * blocks + i)];
    return job;
}

/* Whether a block is one sample that the butterflies can use where it lies. */
static int is_plain_sample(const tile *t, block part) {
    return !t->found && part.size == 1 && part.first < part.last && t->at->scales[part.first] == 1;
}

/* Rows lie too far apart for the processor to see the next one coming. */
static void prefetch(const uint8_t *start, size_t width) {
    for (size_t x = 0; x < width; x += 64) __builtin_prefetch(start + x);
}

static void interpolate(const tile *t, uint8_t *work, block whole) {
    if (whole.first == whole.last) {
        memset(work, 0, whole.size * t->width);
    } else if (whole.size == 1) {
        t->kernel->scale(work, value(t, whole.first), t->at->scales[whole.first], t->width);
    } else {
        layers job = layers_of(t, work, whole, 1);
        for (size_t i = 0; i < (size_t)1 << job.levels; i++) {
            block part = part_of(t->at, whole, job.levels, i);
            if (part.size == 1 && part.first + AHEAD < t->at->count)
                prefetch(value(t, part.first + AHEAD), t->width);
            if (is_plain_sample(t, part)) job.outer[i] = value(t, part.first);
            else interpolate(t, job.outer[i], part);
        }
        t->kernel->butterflies(&job);
    }
}

static void note_zeros(const tile *t, const uint8_t *values, size_t sample) {
    roots *found = t->found;
    size_t first = (sample * t->values.width + t->column) / 2;
    for (size_t x = 0; x < t->width; x += 64) {
        uint8_t least = 255;
        for (size_t i = x; i < x + 32; i++) {
            uint8_t both = values[i] | values[i + 32];
            least = both < least ? both : least;
        }
        for (size_t i = 0; !least && i < 32; i++)
            if (!(values[x + i] | values[x + i + 32]) && found->count < found->room)
                found->items[found->count++] = (int64_t)(first + x / 2 + i);
    }
}

static void evaluate(const tile *t, uint8_t *work, block whole) {
    if (whole.first == whole.last) return;
    if (whole.size == 1) {
        if (t->found) note_zeros(t, work, whole.first);
        else t->kernel->scale(value(t, whole.first), work, t->at->scales[whole.first], t->width);
        return;
    }
    layers job = layers_of(t, work, whole, 0);
    block parts[1 << MOST_LEVELS];
    for (size_t i = 0; i < (size_t)1 << job.levels; i++) {
        parts[i] = part_of(t->at, whole, job.levels, i);
        if (is_plain_sample(t, parts[i])) job.outer[i] = value(t, parts[i].first);
    }
    t->kernel->butterflies(&job);
    for (size_t i = 0; i < (size_t)1 << job.levels; i++)
        if (!is_plain_sample(t, parts[i])) evaluate(t, job.outer[i], parts[i]);
}

static void add(uint8_t *restrict sum, const uint8_t *restrict term, size_t length) {
    for (size_t x = 0; x < length; x++) sum[x] ^= term[x];
}

/* Adds the polynomial of a block, which is in `work`, to that of the run around it. The rest of the
 * run is zeros, so each level above the block only multiplies it. */
static void add_block(const tile *t, table polynomial, const uint8_t *work, block part) {
    for (size_t start = 0; start < polynomial.count; start += part.size) {
        uint16_t factor = 1;
        for (size_t half = part.size; half < polynomial.count; half *= 2)
            if (!(start & half))
                factor = gf16_times(&own_field, factor, t->at->points[part.base / half ^ 1]);
        for (size_t i = 0; i < part.size; i++) {
            if (start + i + AHEAD < polynomial.count)
                prefetch(row(polynomial, start + i + AHEAD) + t->column, t->width);
            uint8_t *sum = row(polynomial, start + i) + t->column;
            const uint8_t *term = work + i * t->width;
            if (factor == 1) add(sum, term, t->width);
            else t->kernel->add_scaled(&own_field, sum, term, factor, t->width);
        }
    }
}

/* The run of `size` places that holds sample `first`, with the samples from that one on. */
static block run_from(const samples *at, size_t first, size_t size) {
    size_t base = (size_t)at->places[first] / size * size;
    return (block){size, base, first, first_from(at, first, at->count, base + size)};
}

static void fold_tile(const tile *t, table polynomial, uint8_t *work) {
    for (size_t first = 0; first < t->at->count;) {
        block run = run_from(t->at, first, polynomial.count);
        /* Only the smallest block that holds all of its samples is interpolated. */
        size_t spread = (size_t)(t->at->places[run.first] ^ t->at->places[run.last - 1]);
        while (run.size / 2 > spread) run = run_from(t->at, first, run.size / 2);
        interpolate(t, work, run);
        add_block(t, polynomial, work, run);
        first = run.last;
    }
}

static void unfold_tile(const tile *t, table polynomial, uint8_t *work) {
    size_t size = polynomial.count;
    uint8_t *kept = work + size * t->width; /* The values may take the place of the polynomial. */
    for (size_t i = 0; i < size; i++) {
        if (i + AHEAD < size) prefetch(row(polynomial, i + AHEAD) + t->column, t->width);
        memcpy(kept + i * t->width, row(polynomial, i) + t->column, t->width);
    }
    for (size_t first = 0; first < t->at->count;) {
        block run = run_from(t->at, first, size);
        first = run.last;
        int is_last = first == t->at->count;
        evaluate(t, is_last ? kept : memcpy(work, kept, size * t->width), run);
    }
}

static int tile_by_tile(void (*transform)(const tile *, table, uint8_t *), tile t, table polynomial) {
    size_t step = tile_width(polynomial.count);
    uint8_t *memory = malloc(2 * polynomial.count * step + 64);
    if (!memory) return 0;
    for (; t.column < polynomial.width; t.column += step) {
        t.width = polynomial.width - t.column < step ? polynomial.width - t.column : step;
        transform(&t, polynomial, on_a_cache_line(memory));
    }
    free(memory);
    return 1;
}

int fold_rows(const kernel *kernel, table values, table polynomial, const samples *at) {
    return tile_by_tile(fold_tile, (tile){.kernel = kernel, .at = at, .values = values}, polynomial);
}

int unfold_rows(const kernel *kernel, table polynomial, table values, const samples *at) {
    return tile_by_tile(unfold_tile, (tile){.kernel = kernel, .at = at, .values = values}, polynomial);
}

int find_roots(const kernel *kernel, table polynomial, const samples *at, roots *found) {
    tile whole = {.kernel = kernel, .at = at, .values.width = polynomial.width, .found = found};
    return tile_by_tile(unfold_tile, whole, polynomial);
}
