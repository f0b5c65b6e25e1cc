/* Python buffers as checked C arrays. Every length is checked here or by the caller, once. */
#ifndef ECCFILE_BUFFERS_H
#define ECCFILE_BUFFERS_H

#ifndef FREE_THREADED /* setup.py defines this for a Python that has no stable ABI. */
#define Py_LIMITED_API 0x030B0000
#endif
#include <Python.h>

#include "kernels.h"

/* The buffers that one call holds. After a failure `failed` is set, with a Python error, and
 * further requests give empty arrays: callers test it once, before they touch any memory. */
typedef struct {
    Py_buffer views[8];
    int count, failed;
} held;

typedef struct {
    void *items;
    size_t count;
} vector;

enum { READ, WRITE };

vector hold_vector(held *held, PyObject *object, Py_ssize_t item_size, int access);
table hold_table(held *held, PyObject *object, int access);
void require(held *held, int condition, const char *message);
void require_memory(held *held, int granted);
void require_below(held *held, vector indexes, size_t limit);
/* Releases the buffers; returns `result`, or NULL after a failure. */
PyObject *release(held *held, size_t result);

#endif
