#include "buffers.h"

void require(held *held, int condition, const char *message) {
    if (condition || held->failed) return;
    PyErr_SetString(PyExc_ValueError, message);
    held->failed = 1;
}

void require_memory(held *held, int granted) {
    if (granted) return;
    PyErr_NoMemory();
    held->failed = 1;
}

void require_below(held *held, vector indexes, size_t limit) {
    for (size_t i = 0; i < indexes.count; i++)
        require(held, ((uint64_t *)indexes.items)[i] < limit, "an index is out of range");
}

static Py_buffer *hold(held *held, PyObject *object, int flags, int access) {
    Py_buffer *view = &held->views[held->count];
    if (held->failed || PyObject_GetBuffer(object, view, flags | (access ? PyBUF_WRITABLE : 0))) {
        held->failed = 1;
        return NULL;
    }
    held->count++;
    return view;
}

vector hold_vector(held *held, PyObject *object, Py_ssize_t item_size, int access) {
    Py_buffer *view = hold(held, object, PyBUF_C_CONTIGUOUS, access);
    if (view)
        require(held, view->itemsize == item_size && (uintptr_t)view->buf % item_size == 0,
                "an array has the wrong item size or alignment");
    if (held->failed) return (vector){0};
    return (vector){view->buf, (size_t)(view->len / item_size)};
}

table hold_table(held *held, PyObject *object, int access) {
    Py_buffer *view = hold(held, object, PyBUF_STRIDES, access);
    if (view)
        require(held,
                view->ndim == 2 && view->itemsize == 1 &&
                    (view->strides[1] == 1 || view->shape[1] < 2 || !view->shape[0]),
                "rows must be bytes in two dimensions, each row contiguous");
    if (held->failed) return (table){0};
    return (table){view->buf, (size_t)view->shape[0], (size_t)view->shape[1], view->strides[0]};
}

PyObject *release(held *held, size_t result) {
    while (held->count) PyBuffer_Release(&held->views[--held->count]);
    return held->failed ? NULL : PyLong_FromSize_t(result);
}
