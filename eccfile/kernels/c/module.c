/* The Python face of the kernels: check the arguments, release the GIL, call.
 * eccfile/kernels/__init__.py documents each function. */
#include "buffers.h"

static const kernel *const *usable;

static int to_kernel(PyObject *name, void *out) {
    for (const kernel *const *each = usable; *each && PyUnicode_Check(name); each++)
        if (!PyUnicode_CompareWithASCIIString(name, (*each)->name)) {
            *(const kernel **)out = *each;
            return 1;
        }
    PyErr_SetString(PyExc_ValueError, "no such kernel on this processor");
    return 0;
}

static PyObject *available(PyObject *self, PyObject *unused) {
    Py_ssize_t count = 0;
    while (usable[count]) count++;
    PyObject *names = PyTuple_New(count);
    for (Py_ssize_t i = 0; names && i < count; i++) {
        PyObject *name = PyUnicode_FromString(usable[i]->name);
        if (!name || PyTuple_SetItem(names, i, name)) Py_CLEAR(names);
    }
    return names;
}

static PyObject *multiply(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[5];
    if (!PyArg_ParseTuple(args, "O&OOOOO", to_kernel, &kernel, o, o + 1, o + 2, o + 3, o + 4))
        return NULL;
    held h = {0};
    vector matrix = hold_vector(&h, o[0], 1, READ);
    table rows = hold_table(&h, o[1], READ), out = hold_table(&h, o[2], WRITE);
    vector sources = hold_vector(&h, o[3], 8, READ), targets = hold_vector(&h, o[4], 8, READ);
    require(&h, sources.count <= MAX_ROWS && targets.count <= MAX_ROWS, "too many rows");
    require(&h, matrix.count == sources.count * targets.count, "the matrix has the wrong shape");
    require(&h, rows.width == out.width, "the rows differ in width");
    require_below(&h, sources, rows.count);
    require_below(&h, targets, out.count);
    if (!h.failed) {
        const uint8_t *from[MAX_ROWS];
        uint8_t *to[MAX_ROWS];
        for (size_t i = 0; i < sources.count; i++) from[i] = row(rows, ((int64_t *)sources.items)[i]);
        for (size_t i = 0; i < targets.count; i++) to[i] = row(out, ((int64_t *)targets.items)[i]);
        Py_BEGIN_ALLOW_THREADS
        kernel->multiply(matrix.items, targets.count, sources.count, from, to, rows.width);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static PyObject *correct(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    if (!PyArg_ParseTuple(args, "O&OOOO", to_kernel, &kernel, o, o + 1, o + 2, o + 3)) return NULL;
    held h = {0};
    table rows = hold_table(&h, o[0], WRITE), syndromes = hold_table(&h, o[1], READ);
    vector erased = hold_vector(&h, o[2], 8, READ), failed = hold_vector(&h, o[3], 1, WRITE);
    require(&h, erased.count <= syndromes.count && syndromes.count < rows.count && rows.count < 256,
            "need erasures <= syndromes < rows <= 255");
    require(&h, rows.width == syndromes.width && rows.width == failed.count,
            "the rows differ in width");
    require_below(&h, erased, rows.count);
    if (!h.failed) {
        uint8_t *words[MAX_ROWS];
        const uint8_t *checks[MAX_ROWS];
        for (size_t i = 0; i < rows.count; i++) words[i] = row(rows, i);
        for (size_t i = 0; i < syndromes.count; i++) checks[i] = row(syndromes, i);
        Py_BEGIN_ALLOW_THREADS
        correct_columns(kernel, words, rows.count, checks, syndromes.count, erased.items,
                        erased.count, failed.items, rows.width);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static void require_transform(held *h, table polynomial, vector places, vector points) {
    size_t size = polynomial.count;
    require(h, polynomial.width % 64 == 0, "the rows must have one width, a multiple of 64");
    require(h, size && size <= 65536 && !(size & (size - 1)),
            "a polynomial has a power of two of rows");
    require(h, points.count == 65536, "need all points");
    require_below(h, places, 65536);
    for (size_t i = 1; !h->failed && i < places.count; i++)
        require(h, ((int64_t *)places.items)[i - 1] < ((int64_t *)places.items)[i],
                "the places must rise");
}

/* fold and unfold take the same arguments; they differ in which rows are the polynomial. */
static PyObject *transform(PyObject *args, int folding) {
    const kernel *kernel;
    PyObject *o[6];
    if (!PyArg_ParseTuple(args, "O&OOOOOO", to_kernel, &kernel, o, o + 1, o + 2, o + 3, o + 4, o + 5))
        return NULL;
    held h = {0};
    table in = hold_table(&h, o[0], READ), out = hold_table(&h, o[1], WRITE);
    vector rows = hold_vector(&h, o[2], 8, READ), places = hold_vector(&h, o[3], 8, READ);
    vector scales = hold_vector(&h, o[4], 2, READ), points = hold_vector(&h, o[5], 2, READ);
    samples at = {rows.items, places.items, scales.items, points.items, rows.count};
    require(&h, in.width == out.width, "the rows must have one width, a multiple of 64");
    require(&h, places.count == at.count && scales.count == at.count,
            "need a place and a scale for each row");
    require_below(&h, rows, folding ? in.count : out.count);
    require_transform(&h, folding ? out : in, places, points);
    if (!h.failed) {
        int done;
        Py_BEGIN_ALLOW_THREADS
        done = (folding ? fold_rows : unfold_rows)(kernel, in, out, &at);
        Py_END_ALLOW_THREADS
        require_memory(&h, done);
    }
    return release(&h, 0);
}

static PyObject *fold(PyObject *self, PyObject *args) { return transform(args, 1); }
static PyObject *unfold(PyObject *self, PyObject *args) { return transform(args, 0); }

static PyObject *roots_of(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    if (!PyArg_ParseTuple(args, "O&OOOO", to_kernel, &kernel, o, o + 1, o + 2, o + 3)) return NULL;
    held h = {0};
    table polynomial = hold_table(&h, o[0], READ);
    vector places = hold_vector(&h, o[1], 8, READ), points = hold_vector(&h, o[2], 2, READ);
    vector out = hold_vector(&h, o[3], 8, WRITE);
    samples at = {.places = places.items, .points = points.items, .count = places.count};
    roots found = {out.items, 0, out.count};
    require_transform(&h, polynomial, places, points);
    if (!h.failed) {
        int done;
        Py_BEGIN_ALLOW_THREADS
        done = find_roots(kernel, polynomial, &at, &found);
        Py_END_ALLOW_THREADS
        require_memory(&h, done);
    }
    return release(&h, found.count);
}

static PyObject *values_at(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    Py_ssize_t terms;
    if (!PyArg_ParseTuple(args, "O&OnOOO", to_kernel, &kernel, o, &terms, o + 1, o + 2, o + 3))
        return NULL;
    held h = {0};
    vector polynomials = hold_vector(&h, o[0], 2, READ), chosen = hold_vector(&h, o[1], 8, READ);
    vector points = hold_vector(&h, o[2], 2, READ), values = hold_vector(&h, o[3], 2, WRITE);
    require(&h, terms > 0 && chosen.count == values.count && points.count == values.count,
            "need a polynomial of some terms and a point for each value");
    require_below(&h, chosen, terms > 0 ? polynomials.count / terms : 0);
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        find_values(polynomials.items, terms, chosen.items, points.items, values.count, values.items);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static PyObject *recurrences(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    int modulus;
    if (!PyArg_ParseTuple(args, "O&OOOOi", to_kernel, &kernel, o, o + 1, o + 2, o + 3, &modulus))
        return NULL;
    held h = {0};
    vector sums = hold_vector(&h, o[0], 2, READ), locators = hold_vector(&h, o[1], 2, WRITE);
    vector evaluators = hold_vector(&h, o[2], 2, WRITE), lengths = hold_vector(&h, o[3], 8, WRITE);
    size_t count = lengths.count, steps = count ? sums.count / count : 0;
    require(&h,
            sums.count == count * steps && locators.count == count * (steps / 2 + 1) &&
                evaluators.count == locators.count,
            "need a row of sums, a locator and an evaluator for each length");
    if (!h.failed) {
        int done;
        Py_BEGIN_ALLOW_THREADS
        done = find_recurrences(modulus == PAR2_MODULUS ? &par2_field : &own_field, sums.items,
                                count, steps, locators.items, evaluators.items, lengths.items);
        Py_END_ALLOW_THREADS
        require_memory(&h, done);
    }
    return release(&h, 0);
}

static PyObject *common_recurrence(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[2];
    size_t length = 0;
    if (!PyArg_ParseTuple(args, "O&OO", to_kernel, &kernel, o, o + 1)) return NULL;
    held h = {0};
    vector sums = hold_vector(&h, o[0], 2, READ), locator = hold_vector(&h, o[1], 2, WRITE);
    require(&h, locator.count > 1 && sums.count % (locator.count - 1) == 0,
            "need rows of sums, and a locator with one term more than a row");
    if (!h.failed) {
        size_t steps = locator.count - 1;
        int done;
        Py_BEGIN_ALLOW_THREADS
        done = find_common_recurrence(sums.items, sums.count / steps, steps, locator.items, &length);
        Py_END_ALLOW_THREADS
        require_memory(&h, done);
    }
    return release(&h, length);
}

static PyObject *add_products(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[3];
    if (!PyArg_ParseTuple(args, "O&OOO", to_kernel, &kernel, o, o + 1, o + 2)) return NULL;
    held h = {0};
    vector matrix = hold_vector(&h, o[0], 2, READ);
    table rows = hold_table(&h, o[1], READ), out = hold_table(&h, o[2], WRITE);
    require(&h, matrix.count == rows.count * out.count, "the matrix has the wrong shape");
    require(&h, rows.width == out.width && rows.width % 2 == 0, "the rows must have one even width");
    if (!h.failed) {
        int done;
        Py_BEGIN_ALLOW_THREADS
        done = add_word_products(kernel, matrix.items, rows, out);
        Py_END_ALLOW_THREADS
        require_memory(&h, done);
    }
    return release(&h, 0);
}

static PyObject *roll(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    unsigned int checksum;
    if (!PyArg_ParseTuple(args, "O&OOIOO", to_kernel, &kernel, o, o + 1, &checksum, o + 2, o + 3))
        return NULL;
    held h = {0};
    vector leaving = hold_vector(&h, o[0], 1, READ), entering = hold_vector(&h, o[1], 1, READ);
    vector tables = hold_vector(&h, o[2], 4, READ), out = hold_vector(&h, o[3], 4, WRITE);
    require(&h, leaving.count == out.count && entering.count == out.count && tables.count == 512,
            "need a byte that leaves and one that enters for each checksum, and two tables");
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        roll_crc32(leaving.items, entering.items, out.count, checksum, tables.items, out.items);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static PyObject *checksums(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[2];
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "O&OnO", to_kernel, &kernel, o, &size, o + 1)) return NULL;
    held h = {0};
    table rows = hold_table(&h, o[0], READ);
    vector out = hold_vector(&h, o[1], 8, WRITE);
    require(&h, size > 0 && rows.width % size == 0 && out.count == rows.count * (rows.width / size),
            "the rows are not a whole number of blocks, one for each checksum");
    if (!h.failed) {
        uint64_t *next = out.items;
        Py_BEGIN_ALLOW_THREADS
        for (size_t i = 0; i < rows.count; i++)
            for (size_t x = 0; x < rows.width; x += size)
                *next++ = ~kernel->crc64(~0ULL, row(rows, i) + x, size);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static PyObject *search(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[5];
    Py_ssize_t size;
    size_t count = 0;
    if (!PyArg_ParseTuple(args, "O&OnOOOO", to_kernel, &kernel, o, &size, o + 1, o + 2, o + 3, o + 4))
        return NULL;
    held h = {0};
    vector data = hold_vector(&h, o[0], 1, READ), sums = hold_vector(&h, o[1], 8, READ);
    vector sieve = hold_vector(&h, o[2], 1, READ), found = hold_vector(&h, o[3], 1, WRITE);
    vector hits = hold_vector(&h, o[4], 8, WRITE);
    require(&h, size > 0, "the block size must be positive");
    require(&h, found.count == sums.count, "need one flag for each checksum");
    require(&h, sieve.count && !(sieve.count & (sieve.count - 1)),
            "the sieve's size must be a power of two");
    if (!h.failed) {
        wanted_blocks wanted = {sums.items, found.items, sums.count, sieve.items,
                                8 * (uint64_t)sieve.count - 1};
        Py_BEGIN_ALLOW_THREADS
        count = search_blocks(kernel, data.items, data.count, size, &wanted, hits.items,
                              hits.count / 2);
        Py_END_ALLOW_THREADS
    }
    return release(&h, count);
}

static PyObject *mend(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[5];
    if (!PyArg_ParseTuple(args, "O&OOOOO", to_kernel, &kernel, o, o + 1, o + 2, o + 3, o + 4))
        return NULL;
    held h = {0};
    table found = hold_table(&h, o[0], READ), out = hold_table(&h, o[1], WRITE);
    vector lengths = hold_vector(&h, o[2], 8, READ), expected = hold_vector(&h, o[3], 8, READ);
    vector mended = hold_vector(&h, o[4], 1, WRITE);
    require(&h, out.width <= MAX_MENDED && found.width == out.width + 1,
            "need blocks of at most 4096 bytes, and a byte more of each as it was found");
    require(&h,
            found.count == out.count && lengths.count == out.count &&
                expected.count == out.count && mended.count == out.count,
            "need a length, a checksum and a flag for each block");
    require_below(&h, lengths, out.width + 1);
    if (!h.failed) {
        int done;
        Py_BEGIN_ALLOW_THREADS
        done = mend_blocks(kernel, found, out, lengths.items, expected.items, mended.items);
        Py_END_ALLOW_THREADS
        require_memory(&h, done);
    }
    return release(&h, 0);
}

static PyObject *differences(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    Py_ssize_t most;
    size_t total = 0;
    if (!PyArg_ParseTuple(args, "O&OOnOO", to_kernel, &kernel, o, o + 1, &most, o + 2, o + 3))
        return NULL;
    held h = {0};
    table one = hold_table(&h, o[0], READ), other = hold_table(&h, o[1], READ);
    vector counts = hold_vector(&h, o[2], 8, WRITE), columns = hold_vector(&h, o[3], 4, WRITE);
    require(&h, one.count == other.count && one.width == other.width && one.width % 64 == 0,
            "the rows must have one shape, with a width that is a multiple of 64");
    require(&h, most >= 0 && (size_t)most <= one.width && one.width <= UINT32_MAX,
            "the most differences must fit in a row");
    require(&h, counts.count == one.count && columns.count == one.count * (size_t)most,
            "need a count and room for the most differences for each row");
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        total = find_differences(one, other, (size_t)most, counts.items, columns.items);
        Py_END_ALLOW_THREADS
    }
    return release(&h, total);
}

#ifdef HAVE_GATHER
/* The four arrays from `o` on: the buffer, and the target, offset and length of each read. */
static reads hold_reads(held *h, PyObject **o) {
    vector out = hold_vector(h, o[0], 1, WRITE), targets = hold_vector(h, o[1], 8, READ);
    vector offsets = hold_vector(h, o[2], 8, READ), lengths = hold_vector(h, o[3], 8, READ);
    reads all = {out.items, targets.items, lengths.items, offsets.items, targets.count};
    require(h, all.count == offsets.count && all.count == lengths.count,
            "need as many offsets and lengths as targets");
    for (size_t i = 0; !h->failed && i < all.count; i++)
        require(h, all.targets[i] <= out.count && all.lengths[i] <= out.count - all.targets[i],
                "a range lies outside the buffer");
    return all;
}

static PyObject *gather(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[4];
    int descriptor;
    size_t done = 0;
    if (!PyArg_ParseTuple(args, "O&iOOOO", to_kernel, &kernel, &descriptor, o, o + 1, o + 2, o + 3))
        return NULL;
    held h = {0};
    reads all = hold_reads(&h, o);
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        done = read_ranges(descriptor, &all, 0, all.count);
        Py_END_ALLOW_THREADS
    }
    return release(&h, done);
}

static size_t count_paths(vector paths) {
    size_t ends = 0;
    for (size_t i = 0; i < paths.count; i++) ends += !((char *)paths.items)[i];
    return ends;
}

static PyObject *gather_files(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[7];
    if (!PyArg_ParseTuple(args, "O&OOOOOOO", to_kernel, &kernel, o, o + 1, o + 2, o + 3, o + 4, o + 5,
                          o + 6))
        return NULL;
    held h = {0};
    vector names = hold_vector(&h, o[0], 1, READ), bounds = hold_vector(&h, o[1], 8, READ);
    vector done = hold_vector(&h, o[2], 8, WRITE);
    reads all = hold_reads(&h, o + 3);
    require(&h, count_paths(names) == done.count && bounds.count == done.count + 1,
            "need a path that ends in NUL and a bound for each file, and one more bound");
    require_below(&h, bounds, all.count + 1);
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        read_files(names.items, done.count, bounds.items, &all, done.items);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static PyObject *look_at(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *o[2];
    if (!PyArg_ParseTuple(args, "O&OO", to_kernel, &kernel, o, o + 1)) return NULL;
    held h = {0};
    vector paths = hold_vector(&h, o[0], 1, READ), statuses = hold_vector(&h, o[1], 1, WRITE);
    size_t count = count_paths(paths);
    require(&h, statuses.count == count * STATUS_SIZE, "need a path that ends in NUL for each status");
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        look_at_paths(paths.items, count, statuses.items);
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}

static PyObject *drop_caches(PyObject *self, PyObject *args) {
    const kernel *kernel;
    PyObject *names;
    if (!PyArg_ParseTuple(args, "O&O", to_kernel, &kernel, &names)) return NULL;
    held h = {0};
    vector paths = hold_vector(&h, names, 1, READ);
    if (!h.failed) {
        Py_BEGIN_ALLOW_THREADS
        drop_cached_pages(paths.items, count_paths(paths));
        Py_END_ALLOW_THREADS
    }
    return release(&h, 0);
}
#endif

static PyMethodDef methods[] = {
    {"available", available, METH_NOARGS, NULL},
    {"multiply", multiply, METH_VARARGS, NULL},
    {"correct", correct, METH_VARARGS, NULL},
    {"fold", fold, METH_VARARGS, NULL},
    {"unfold", unfold, METH_VARARGS, NULL},
    {"roots", roots_of, METH_VARARGS, NULL},
    {"values_at", values_at, METH_VARARGS, NULL},
    {"recurrences", recurrences, METH_VARARGS, NULL},
    {"common_recurrence", common_recurrence, METH_VARARGS, NULL},
    {"add_products", add_products, METH_VARARGS, NULL},
    {"roll_crc32", roll, METH_VARARGS, NULL},
    {"checksums", checksums, METH_VARARGS, NULL},
    {"search", search, METH_VARARGS, NULL},
    {"mend", mend, METH_VARARGS, NULL},
    {"differences", differences, METH_VARARGS, NULL},
#ifdef HAVE_GATHER
    {"drop_caches", drop_caches, METH_VARARGS, NULL},
    {"gather", gather, METH_VARARGS, NULL},
    {"gather_files", gather_files, METH_VARARGS, NULL},
    {"look_at", look_at, METH_VARARGS, NULL},
#endif
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_native", NULL, -1, methods};

PyMODINIT_FUNC PyInit__native(void) {
    usable = start_kernels();
    PyObject *created = PyModule_Create(&module);
#if defined(Py_GIL_DISABLED) && PY_VERSION_HEX >= 0x030D0000
    if (created) PyUnstable_Module_SetGIL(created, Py_MOD_GIL_NOT_USED);
#endif
    return created;
}
