#include "numbering.h"

#include <stdbool.h>
#include <stdint.h>

enum { UNKNOWN = -1, GUESSES = 4 };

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

/* A collector lists its drives in much the same order each day, less those that have left. So the
 * next few numbers are tried first: they lie in the cache, and a large fleet's slots do not. */
static int32_t number_of(const table *in, uint64_t hash, size_t next)
{
    size_t guess;
    for (guess = next; guess < next + GUESSES && guess < in->known_count; guess++) {
        if (in->known[guess] == hash) {
            return (int32_t)guess;
        }
    }
    return probe(in, hash);
}

static void find(const table *in, const uint64_t *hashes, size_t count, int32_t *numbers)
{
    size_t i, next = 0;
    for (i = 0; i < count; i++) {
        if ((numbers[i] = number_of(in, hashes[i], next)) != UNKNOWN) {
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
