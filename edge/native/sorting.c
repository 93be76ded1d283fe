#include "sorting.h"

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* `next` is zeroed room for two counters a rank. */
static bool find_places(const uint32_t *items, size_t count, const uint32_t *ranks, size_t kinds,
                        uint32_t *next, uint32_t *places)
{
    uint32_t *const seen = next + kinds;
    uint32_t total = 0;
    size_t i;
    for (i = 0; i < count; i++) {
        if (items[i] >= kinds) {
            return false;
        }
        seen[items[i]]++;
    }
    for (i = 0; i < kinds; i++) {
        if (ranks[i] >= kinds) {
            return false;
        }
        next[ranks[i]] += seen[i];
    }
    for (i = 0; i < kinds; i++) {
        const uint32_t size = next[i];
        next[i] = total;
        total += size;
    }
    for (i = 0; i < count; i++) {
        places[i] = next[ranks[items[i]]]++;
    }
    return true;
}

/* Inlined for each size, so that the copy becomes one move. */
static inline bool scatter(const char *values, size_t size, const uint32_t *places, size_t count,
                           char *out)
{
    size_t i;
    for (i = 0; i < count && places[i] < count; i++) {
        memcpy(out + places[i] * size, values + i * size, size);
    }
    return i == count;
}

static PyObject *finish(bool fits, Py_buffer *first, Py_buffer *second, Py_buffer *third)
{
    PyBuffer_Release(first);
    PyBuffer_Release(second);
    PyBuffer_Release(third);
    if (!fits && !PyErr_Occurred()) {
        PyErr_SetString(PyExc_ValueError, "the arrays do not fit one another");
    }
    return fits ? Py_NewRef(Py_None) : NULL;
}

PyObject *sorting_places(PyObject *module, PyObject *args)
{
    Py_buffer items, ranks, places;
    uint32_t *next;
    size_t count, kinds;
    bool fits = false;
    (void)module;
    if (!PyArg_ParseTuple(args, "y*y*w*", &items, &ranks, &places)) {
        return NULL;
    }
    count = (size_t)items.len / 4;
    kinds = (size_t)ranks.len / 4;
    if ((next = PyMem_Calloc(kinds, 2 * sizeof *next)) == NULL) {
        PyErr_NoMemory();
    } else if (places.len == items.len && count <= UINT32_MAX) {
        Py_BEGIN_ALLOW_THREADS
        fits = find_places(items.buf, count, ranks.buf, kinds, next, places.buf);
        Py_END_ALLOW_THREADS
    }
    PyMem_Free(next);
    return finish(fits, &items, &ranks, &places);
}

PyObject *sorting_scatter(PyObject *module, PyObject *args)
{
    Py_buffer values, places, out;
    size_t count, bytes;
    bool fits = false;
    (void)module;
    if (!PyArg_ParseTuple(args, "y*y*w*", &values, &places, &out)) {
        return NULL;
    }
    count = (size_t)places.len / 4;
    bytes = (size_t)values.len;
    if (out.len == values.len) {
        Py_BEGIN_ALLOW_THREADS
        fits = bytes == count       ? scatter(values.buf, 1, places.buf, count, out.buf)
               : bytes == 2 * count ? scatter(values.buf, 2, places.buf, count, out.buf)
               : bytes == 4 * count ? scatter(values.buf, 4, places.buf, count, out.buf)
               : bytes == 8 * count ? scatter(values.buf, 8, places.buf, count, out.buf)
                                    : false;
        Py_END_ALLOW_THREADS
    }
    return finish(fits, &values, &places, &out);
}
