"""How arrays lie in memory, and the medium whose repeated planes are read once."""

import mmap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcq.compiler.allocation import aligned_zeros
from hpcq.compiler.cell import Array
from hpcq.compiler.program import RUN, Program
from hpcq.compiler.storage import Block, Storage
from hpcq.compiler.sweep import kernel_for

SHAPE = (6, 5, 2 * RUN)
BLOCK = Block(SHAPE, ((1, 4), (2, 4), (0, RUN)))


def copy_medium(cell):
    cell.field("copy").value = cell.medium("a") - cell.medium("b")


PROGRAM = Program(3, [copy_medium])


def as_the_kernel_reads_it(storage):
    kernel_for(PROGRAM, storage.dtype)(storage.table.ctypes.data, 0, 0, 0, SHAPE[0], 0, SHAPE[1], 0, SHAPE[2])
    return storage.view(Array("field", "copy"))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@given(st.lists(st.tuples(*(st.integers(0, n - 1) for n in (2, *SHAPE))), max_size=3))
def test_a_frozen_medium_keeps_each_cell_that_differs(dtype, cells):
    values = np.tile(np.arange(SHAPE[-1], dtype=dtype), (2, *SHAPE[:-1], 1))
    values[0] *= 3
    for cell in cells:
        values[cell] += 1
    storage = Storage(PROGRAM, BLOCK, dtype)
    storage.medium[...] = values.reshape(storage.medium.shape)
    storage.freeze_medium()
    np.testing.assert_array_equal(as_the_kernel_reads_it(storage), values[0] - values[1])


def test_a_frozen_medium_is_read_from_one_row_and_cannot_change_until_it_is_thawed():
    storage = Storage(PROGRAM, BLOCK, np.float32)
    from_before = storage.view(Array("medium", "a"))
    storage.freeze_medium()
    with pytest.raises(ValueError, match="read-only"):
        storage.view(Array("medium", "a"))[0, 0] = 1
    from_before[0, 0] = 1
    assert as_the_kernel_reads_it(storage).all()
    storage.thaw_medium()
    storage.medium[0, 1, 1] = 1
    assert as_the_kernel_reads_it(storage).sum() == 2 * SHAPE[-1]


@pytest.mark.parametrize("size", [0, 5, 2**19 + 1])
@pytest.mark.parametrize("huge_pages", [True, False])
def test_arrays_start_on_a_cache_line(size, huge_pages, monkeypatch):
    if not huge_pages:
        monkeypatch.delattr(mmap, "MADV_HUGEPAGE", raising=False)
    array = aligned_zeros(size, np.float32)
    array += 1
    assert array.sum() == size == len(array)
    assert not size or array.ctypes.data % 64 == 0


def test_an_array_beyond_any_memory_is_a_memory_error():
    with pytest.raises(MemoryError):
        aligned_zeros(2**58, np.float32)
