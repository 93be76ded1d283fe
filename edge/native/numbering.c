#include "numbering.h"

#include <stdbool.h>
#include <stdint.h>

#define UNKNOWN (-1)

typedef struct {
    const uint64_t *known;
    size_t known_count;
    const int32_t *slots;
    size_t slot_count;
} table;

static int32_t probe(const table *in, uint64_t hash)
{
    size_t step;
    for (step = 0; step < in->slot_count; step++) {
        const int32_t number = in->slots[(hash + step) & (in->slot_count - 1)];
        if (number < 0 || (size_t)number >= in->known_count) {
            break;
        }
        if (in->known[number] == hash) {
            return number;
        }
    }
    return UNKNOWN;
}

/* A collector lists its drives in much the same order each day, so the next number is tried first.
 * That reads memory in order, whereas the slots of a large fleet do not fit the cache. */
static void find(const table *in, const uint64_t *hashes, size_t count, int32_t *numbers)
{
    size_t i, next = 0;
    for (i = 0; i < count; i++) {
        if (next < in->known_count && in->known[next] == hashes[i]) {
            numbers[i] = (int32_t)next++;
        } else if ((numbers[i] = probe(in, hashes[i])) != UNKNOWN) {
            next = (size_t)numbers[i] + 1;
        }
    }
}

PyObject *numbering_find(PyObject *module, PyObject *args)
{
    Py_buffer hashes, known, slots, numbers;
    table in;
    bool fits;
    (void)module;
    if (!PyArg_ParseTuple(args, "y*y*y*w*", &hashes, &known, &slots, &numbers)) {
        return NULL;
    }
    in = (table){known.buf, (size_t)known.len / 8, slots.buf, (size_t)slots.len / 4};
    fits = hashes.len == 2 * numbers.len && in.known_count <= INT32_MAX;
    if (fits) {
        Py_BEGIN_ALLOW_THREADS
        find(&in, hashes.buf, (size_t)hashes.len / 8, numbers.buf);
        Py_END_ALLOW_THREADS
    } else {
        PyErr_SetString(PyExc_ValueError, "the arrays do not fit one another");
    }
    PyBuffer_Release(&hashes);
    PyBuffer_Release(&known);
    PyBuffer_Release(&slots);
    PyBuffer_Release(&numbers);
    return fits ? Py_NewRef(Py_None) : NULL;
}
