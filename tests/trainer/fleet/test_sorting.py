"""The counting sort, in C and without it, against Python's own stable sort."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prefail.edge import _native
from prefail.trainer.fleet import sorting


def numbers(values):
    return np.array(values, np.uint32)


@pytest.mark.parametrize("runtime", [_native, None], ids=["c", "numpy"])
@given(st.data(), st.integers(1, 9), st.sampled_from([np.int8, np.int16, np.uint32, np.int64]))
def test_values_are_moved_as_by_a_stable_sort(runtime, data, kinds, dtype):
    below = st.integers(0, kinds - 1)
    ranks = data.draw(st.lists(below, min_size=kinds, max_size=kinds))
    items = data.draw(st.lists(below, max_size=60))
    values = np.iinfo(dtype).max - np.arange(2 * len(items), dtype=dtype)[::2]
    with mock.patch.object(sorting, "native_runtime", lambda: runtime):
        moved = sorting.scattered(values, sorting.sorted_places(numbers(items), numbers(ranks)))
    order = sorted(range(len(items)), key=lambda row: ranks[items[row]])
    assert moved.tolist() == values[order].tolist()


@pytest.mark.parametrize(
    ("function", "first", "second", "room"),
    [
        (_native.places, [0, 2], [0, 1], 2),
        (_native.places, [0, 1], [0, 2], 2),
        (_native.places, [0, 1], [0, 1], 1),
        (_native.scatter, [7, 8], [0, 2], 2),
        (_native.scatter, [7, 8], [0, 1], 1),
        (_native.scatter, [7, 8, 9], [0, 1], 3),
    ],
)
def test_the_c_sort_never_reaches_outside_its_arrays(function, first, second, room):
    with pytest.raises(ValueError, match="do not fit"):
        function(numbers(first), numbers(second), np.zeros(room, np.uint32))
