/* Lookups in the hash table with which the readers number drives. */
#ifndef PREFAIL_NUMBERING_H
#define PREFAIL_NUMBERING_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

/* (hashes, known, slots, numbers): fills `numbers` with each hash's place in `known`, or -1.
 * The first two are uint64 and the others int32. `slots` is the table of numbering.py: a power of
 * two long, probed linearly from a hash's low bits, with -1 in a free slot. */
PyObject *numbering_find(PyObject *module, PyObject *args);

#endif
