"""Memory that suits the processor's caches."""

import mmap

import numpy as np
from numpy.typing import DTypeLike, NDArray

LINE, HUGE_PAGE = 64, 2**21  # bytes


def aligned_zeros(size: int, dtype: DTypeLike) -> NDArray:
    """It starts on a cache line. From half a huge page on it lies on those, which NumPy asks for only from two."""
    length = size * np.dtype(dtype).itemsize
    raw, alignment = _huge_pages(length) if length >= HUGE_PAGE // 2 else None, HUGE_PAGE
    if raw is None:
        raw, alignment = np.zeros(length + LINE, np.uint8), LINE
    return raw[-raw.ctypes.data % alignment :][:length].view(dtype)


def _huge_pages(length: int) -> NDArray | None:
    try:
        pages = mmap.mmap(-1, length + 2 * HUGE_PAGE, mmap.MAP_PRIVATE)
        pages.madvise(mmap.MADV_HUGEPAGE)
    except (AttributeError, OSError):  # the system has none, or no memory, which NumPy then reports
        return None
    return np.frombuffer(pages, np.uint8)


def twin_planes(values: NDArray) -> list[NDArray[np.int32]]:
    """Along each of the first two axes, the first of the equal planes that lead up to each plane."""
    along_x = _twins(values, slice(None))
    return [along_x, _twins(values.swapaxes(0, 1), np.unique(along_x))]


def _twins(planes: NDArray, rows: slice | NDArray) -> NDArray[np.int32]:
    twins, middle = np.arange(len(planes), dtype=np.int32), planes[:, planes.shape[1] // 2]
    for n in range(1, len(planes)):
        if np.array_equal(middle[n], middle[n - 1]) and np.array_equal(planes[n][rows], planes[n - 1][rows]):
            twins[n] = twins[n - 1]
    return twins
