/* A counting sort, with which the trainer brings each drive's readings together. */
#ifndef PREFAIL_SORTING_H
#define PREFAIL_SORTING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

/* (items, ranks, places), all uint32: fills `places` with where each item goes in a stable sort
 * by ranks[item]. Items and ranks are below the length of `ranks`. */
PyObject *sorting_places(PyObject *module, PyObject *args);

/* (values, places, spans, out): out[places] = values, for values of 1, 2, 4 or 8 bytes. `spans`
 * holds pairs of uint32, a start and an end: the stretches of `values` to move, in that order. */
PyObject *sorting_scatter(PyObject *module, PyObject *args);

/* (values, spans, out): fills `out` with those stretches of `values`, one after another. */
PyObject *sorting_gather(PyObject *module, PyObject *args);

#endif
