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

typedef struct {
    const uint32_t *places;
    size_t count;
    const uint32_t *spans;
    size_t span_count;
} moves;

/* Inlined for each size, so that the copy becomes one move. */
static inline bool scatter(const char *values, size_t size, moves to, char *out)
{
    size_t span, i;
    for (span = 0; span < to.span_count; span++) {
        const size_t end = to.spans[2 * span + 1];
        if (end > to.count) {
            return false;
        }
        for (i = to.spans[2 * span]; i < end; i++) {
            if (to.places[i] >= to.count) {
                return false;
            }
            memcpy(out + to.places[i] * size, values + i * size, size);
        }
    }
    return true;
}

static bool gather(const Py_buffer *values, size_t size, const uint32_t *spans, size_t span_count,
                   const Py_buffer *out)
{
    const size_t count = (size_t)values->len / size, room = (size_t)out->len / size;
    size_t span, filled = 0;
    for (span = 0; span < span_count; span++) {
        const size_t start = spans[2 * span], end = spans[2 * span + 1];
        if (start > end || end > count || end - start > room - filled) {
            return false;
        }
        memcpy((char *)out->buf + filled * size, (const char *)values->buf + start * size,
               (end - start) * size);
        filled += end - start;
    }
    return filled == room;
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
    Py_buffer values, places, spans, out;
    moves to;
    size_t bytes;
    bool fits = false;
    (void)module;
    if (!PyArg_ParseTuple(args, "y*y*y*w*", &values, &places, &spans, &out)) {
        return NULL;
    }
    to = (moves){places.buf, (size_t)places.len / 4, spans.buf, (size_t)spans.len / 8};
    bytes = (size_t)values.len;
    if (out.len == values.len) {
        Py_BEGIN_ALLOW_THREADS
        fits = bytes == to.count       ? scatter(values.buf, 1, to, out.buf)
               : bytes == 2 * to.count ? scatter(values.buf, 2, to, out.buf)
               : bytes == 4 * to.count ? scatter(values.buf, 4, to, out.buf)
               : bytes == 8 * to.count ? scatter(values.buf, 8, to, out.buf)
                                       : false;
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&spans);
    return finish(fits, &values, &places, &out);
}

PyObject *sorting_gather(PyObject *module, PyObject *args)
{
    Py_buffer values, spans, out;
    bool fits = false;
    (void)module;
    if (!PyArg_ParseTuple(args, "y*y*w*", &values, &spans, &out)) {
        return NULL;
    }
    if (values.itemsize > 0 && values.itemsize == out.itemsize) {
        Py_BEGIN_ALLOW_THREADS
        fits = gather(&values, (size_t)values.itemsize, spans.buf, (size_t)spans.len / 8, &out);
        Py_END_ALLOW_THREADS
    }
    return finish(fits, &values, &spans, &out);
}
