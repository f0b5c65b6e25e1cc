/* The inner loops of the ldpc code. loops.py says what they do, and twins.py does the same.
 * This is plain C, in loops that compilers turn into vector instructions on any processor. */
#ifndef FREE_THREADED /* setup.py defines this for a Python that has no stable ABI. */
#define Py_LIMITED_API 0x030B0000
#endif
#include <Python.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Words are read as they lie in memory. On this processor, the twins have to do the work."
#endif
#ifdef _MSC_VER
#define restrict __restrict
#endif

#define WORD 64
#define TILE 1024 /* bytes of each row, so that those of all checks stay in the cache */

/* A belief is negative for a one, and its size says how sure it is. It is the first belief plus at
 * most five messages, so it fits in a signed byte. */
#define FIRST_BELIEF 12
#define STRONGEST_MESSAGE 23
#define MOST_SWEEPS 60
#define SWEEPS_WITHOUT_GAIN 8
/* Some words stick with a few wrong bits. They pass as decoded once they have been nearly right
 * for some sweeps, because checksums then find the few bad blocks, and those are solved for. */
#define CHECKS_FOR_A_BROKEN_ONE 10
#define NEARLY_RIGHT_SWEEPS 3

typedef struct {
    uint8_t *first;
    size_t count, width;
    ptrdiff_t stride;
} table;

typedef struct {
    uint64_t target, source, factor;
} step;

typedef struct {
    uint64_t check, row, rotation;
} link_of_row;

static uint8_t *row_of(table rows, uint64_t number) {
    return rows.first + (ptrdiff_t)number * rows.stride;
}

static uint64_t load(const uint8_t *from) {
    uint64_t word;
    memcpy(&word, from, sizeof word);
    return word;
}

static void store(uint8_t *to, uint64_t word) { memcpy(to, &word, sizeof word); }

static uint64_t rotated(uint64_t word, unsigned bits) {
    return word << bits | word >> (WORD - bits) % WORD;
}

static void add_rotated(uint8_t *restrict sum, const uint8_t *restrict term, unsigned bits,
                        size_t width) {
    for (size_t x = 0; x < width; x += 8)
        store(sum + x, load(sum + x) ^ rotated(load(term + x), bits));
}

static unsigned lowest_bit(uint64_t word) {
    unsigned bit = 0;
    for (unsigned half = WORD / 2; half; half /= 2)
        bit += (word >> bit << (WORD - half)) ? 0 : half;
    return bit;
}

static void take_steps(table out, table rows, const step *steps, size_t count) {
    for (size_t start = 0; start < rows.width; start += TILE) {
        size_t width = rows.width - start < TILE ? rows.width - start : TILE;
        for (const step *each = steps; each < steps + count; each++)
            for (uint64_t left = each->factor; left; left &= left - 1)
                add_rotated(row_of(out, each->target) + start, row_of(rows, each->source) + start,
                            lowest_bit(left), width);
    }
}

/* The decoder of one column of words. */
typedef struct {
    const link_of_row *links;
    size_t link_count, row_count;
    const uint8_t *is_erased;
    uint64_t *words;
    /* A row's beliefs are rotated by its `turn`, as its latest check has left them. They are kept
     * twice, so that any other rotation is a plain read. */
    int8_t (*beliefs)[2 * WORD];
    uint8_t *turns;
    int8_t (*messages)[WORD]; /* what each link's check has last said of its bits */
} decoder;

static size_t end_of_check(const decoder *d, size_t first) {
    size_t end = first;
    while (end < d->link_count && d->links[end].check == d->links[first].check) end++;
    return end;
}

static int is_a_codeword(const decoder *d) {
    for (size_t first = 0, end; first < d->link_count; first = end) {
        uint64_t sum = 0;
        end = end_of_check(d, first);
        for (size_t i = first; i < end; i++)
            sum ^= rotated(d->words[d->links[i].row], (unsigned)d->links[i].rotation);
        if (sum) return 0;
    }
    return 1;
}

static uint8_t smaller(uint8_t a, uint8_t b) { return a < b ? a : b; }
static uint8_t larger(uint8_t a, uint8_t b) { return a > b ? a : b; }
static uint8_t size_of(int8_t belief) { return smaller((uint8_t)belief, (uint8_t)-belief); }

/* Min-sum overrates its messages, so they are scaled by 11/16. */
static uint8_t strength(uint8_t size) {
    return smaller((uint8_t)((11 * size + 8) / 16), STRONGEST_MESSAGE);
}

/* What one check learns from the beliefs of its rows, for each of its bits. */
typedef struct {
    int8_t parity[WORD], sign[WORD]; /* in their top bits */
    uint8_t least[WORD], second[WORD];
} findings;

/* Takes the check's last message out of the beliefs. What is left replaces that message. */
static void take_in(findings *restrict found, const int8_t *restrict beliefs,
                    int8_t *restrict message) {
    for (size_t i = 0; i < WORD; i++) {
        int8_t other = (int8_t)(beliefs[i] - message[i]);
        uint8_t size = size_of(other);
        message[i] = other;
        found->parity[i] ^= beliefs[i];
        found->sign[i] ^= other;
        found->second[i] = smaller(found->second[i], larger(found->least[i], size));
        found->least[i] = smaller(found->least[i], size);
    }
}

/* Tells a row what the other rows say of its bits. That is as sure as the least sure of them. */
static void answer(const findings *restrict found, const uint8_t *restrict usual,
                   const uint8_t *restrict for_the_least, int8_t *restrict beliefs,
                   int8_t *restrict message) {
    for (size_t i = 0; i < WORD; i++) {
        int8_t other = message[i];
        uint8_t is_the_least = (uint8_t)-(size_of(other) == found->least[i]);
        uint8_t size = larger(usual[i], for_the_least[i] & is_the_least);
        int8_t says_one = (int8_t)-((int8_t)(found->sign[i] ^ other) < 0);
        message[i] = (int8_t)((size ^ says_one) - says_one);
        beliefs[i] = beliefs[WORD + i] = (int8_t)(other + message[i]);
    }
}

/* Updates the beliefs of one check's rows. Returns how many of its bits were broken. */
static size_t pass_messages(const decoder *d, size_t first, size_t end) {
    findings found = {0};
    uint8_t usual[WORD], for_the_least[WORD], broken = 0;
    memset(found.least, 127, WORD);
    memset(found.second, 127, WORD);
    for (size_t i = first; i < end; i++) {
        size_t row = d->links[i].row, offset = (d->turns[row] - d->links[i].rotation) % WORD;
        take_in(&found, d->beliefs[row] + offset, d->messages[i]);
    }
    for (size_t i = 0; i < WORD; i++) {
        usual[i] = strength(found.least[i]);
        for_the_least[i] = strength(found.second[i]);
        broken += found.parity[i] < 0;
    }
    for (size_t i = first; i < end; i++) {
        size_t row = d->links[i].row;
        answer(&found, usual, for_the_least, d->beliefs[row], d->messages[i]);
        d->turns[row] = (uint8_t)d->links[i].rotation;
    }
    return broken;
}

static void believe_words(const decoder *d) {
    for (size_t row = 0; row < d->row_count; row++) {
        int8_t sure = d->is_erased[row] ? 0 : FIRST_BELIEF;
        for (size_t i = 0; i < WORD; i++)
            d->beliefs[row][i] = (int8_t)(sure - 2 * sure * (int)(d->words[row] >> i & 1));
        memcpy(d->beliefs[row] + WORD, d->beliefs[row], WORD);
        d->turns[row] = 0;
    }
    memset(d->messages, 0, d->link_count * WORD);
}

static uint64_t believed_word(const decoder *d, size_t row) {
    const int8_t *beliefs = d->beliefs[row] + d->turns[row];
    uint64_t word = 0;
    for (size_t i = 0; i < WORD; i++) word |= (uint64_t)(beliefs[i] < 0) << i;
    return word;
}

static int decodes(const decoder *d) {
    size_t fewest = SIZE_MAX, without_gain = 0, nearly_right = 0;
    believe_words(d);
    for (size_t sweep = 0; sweep < MOST_SWEEPS && without_gain < SWEEPS_WITHOUT_GAIN; sweep++) {
        size_t broken = 0, checks = 0;
        for (size_t first = 0, end; first < d->link_count; first = end, checks++) {
            end = end_of_check(d, first);
            broken += pass_messages(d, first, end);
        }
        if (broken <= checks / CHECKS_FOR_A_BROKEN_ONE) nearly_right++;
        if (!broken || nearly_right == NEARLY_RIGHT_SWEEPS) return 1;
        without_gain = broken < fewest ? 0 : without_gain + 1;
        fewest = broken < fewest ? broken : fewest;
    }
    return 0;
}

/* Returns 0 if there is no memory. */
static int correct_columns(table rows, decoder d, uint8_t *failed) {
    d.words = malloc(d.row_count * sizeof *d.words);
    d.beliefs = malloc(d.row_count * sizeof *d.beliefs);
    d.turns = malloc(d.row_count);
    d.messages = malloc(d.link_count * sizeof *d.messages);
    int has_memory = d.words && d.beliefs && d.turns && d.messages;
    for (size_t x = 0; has_memory && x < rows.width; x += 8) {
        for (size_t row = 0; row < rows.count; row++) d.words[row] = load(row_of(rows, row) + x);
        if (is_a_codeword(&d)) continue;
        failed[x / 8] = !decodes(&d);
        for (size_t row = 0; !failed[x / 8] && row < rows.count; row++)
            store(row_of(rows, row) + x, believed_word(&d, row));
    }
    free(d.words);
    free(d.beliefs);
    free(d.turns);
    free(d.messages);
    return has_memory;
}

/* The rest is the Python face: it checks every length and index, and releases the GIL. */

static int hold_rows(PyObject *object, Py_buffer *view, int flags, table *rows) {
    if (PyObject_GetBuffer(object, view, PyBUF_STRIDES | flags)) return 0;
    if (view->ndim != 2 || view->itemsize != 1 || view->strides[1] != 1 || view->shape[1] % 8) {
        PyErr_SetString(PyExc_ValueError, "rows must be contiguous, and whole words long");
        return 0;
    }
    *rows = (table){view->buf, (size_t)view->shape[0], (size_t)view->shape[1], view->strides[0]};
    return 1;
}

static int require(int condition, const char *message) {
    if (!condition) PyErr_SetString(PyExc_ValueError, message);
    return condition;
}

static int is_a_table_of_three(const Py_buffer *view) {
    return require(view->len % 24 == 0 && (uintptr_t)view->buf % 8 == 0,
                   "need rows of three aligned numbers");
}

static PyObject *add_products(PyObject *self, PyObject *args) {
    PyObject *out_object, *rows_object;
    Py_buffer out_view = {0}, rows_view = {0}, steps_view;
    table out, rows;
    if (!PyArg_ParseTuple(args, "OOy*", &out_object, &rows_object, &steps_view)) return NULL;
    const step *steps = steps_view.buf;
    size_t count = (size_t)steps_view.len / sizeof *steps;
    int is_valid = hold_rows(out_object, &out_view, PyBUF_WRITABLE, &out) &&
                   hold_rows(rows_object, &rows_view, 0, &rows) &&
                   is_a_table_of_three(&steps_view) &&
                   require(out.width == rows.width, "the rows differ in width");
    for (size_t i = 0; is_valid && i < count; i++)
        is_valid = require(steps[i].target < out.count && steps[i].source < rows.count,
                           "a step names a row that is not there");
    if (is_valid) {
        Py_BEGIN_ALLOW_THREADS
        take_steps(out, rows, steps, count);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&out_view);
    PyBuffer_Release(&rows_view);
    PyBuffer_Release(&steps_view);
    return is_valid ? Py_BuildValue("") : NULL;
}

static PyObject *correct(PyObject *self, PyObject *args) {
    PyObject *rows_object;
    Py_buffer rows_view = {0}, links, erased, failed;
    table rows = {0};
    if (!PyArg_ParseTuple(args, "Oy*y*w*", &rows_object, &links, &erased, &failed)) return NULL;
    decoder d = {links.buf, (size_t)links.len / sizeof *d.links, (size_t)erased.len, erased.buf};
    int is_valid = hold_rows(rows_object, &rows_view, PyBUF_WRITABLE, &rows) &&
                   is_a_table_of_three(&links) &&
                   require(d.link_count && d.row_count == rows.count &&
                               (size_t)failed.len == rows.width / 8,
                           "need links, a flag for each row, and one for each column of words");
    for (size_t i = 0; is_valid && i < d.link_count; i++)
        is_valid = require(d.links[i].row < rows.count && d.links[i].rotation < WORD,
                           "a link names a row or a rotation that is not there");
    if (is_valid) {
        Py_BEGIN_ALLOW_THREADS
        is_valid = correct_columns(rows, d, failed.buf);
        Py_END_ALLOW_THREADS
        if (!is_valid) PyErr_NoMemory();
    }
    PyBuffer_Release(&rows_view);
    PyBuffer_Release(&links);
    PyBuffer_Release(&erased);
    PyBuffer_Release(&failed);
    return is_valid ? Py_BuildValue("") : NULL;
}

static PyMethodDef methods[] = {
    {"add_products", add_products, METH_VARARGS, NULL},
    {"correct", correct, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_native", NULL, -1, methods};

PyMODINIT_FUNC PyInit__native(void) {
    PyObject *created = PyModule_Create(&module);
#if defined(Py_GIL_DISABLED) && PY_VERSION_HEX >= 0x030D0000
    if (created) PyUnstable_Module_SetGIL(created, Py_MOD_GIL_NOT_USED);
#endif
    return created;
}
