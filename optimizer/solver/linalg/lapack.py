"""BLAS and LAPACK routines, called in place and without the GIL, which SciPy's wrappers hold."""

import ctypes
from collections.abc import Callable
from functools import cache

from numba.extending import get_cython_function_address

from optimizer.arrays import Floats


@cache
def _routine(library: str, name: str, arguments: int) -> Callable[..., None]:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _integers(*values: int) -> list[object]:
    return [ctypes.byref(ctypes.c_int(value)) for value in values]


def add_gram(total: Floats, block: Floats, first: int) -> None:
    """Add blockᵀ block to the lower triangle of `total`, from row and column `first` on."""
    count, width = block.shape
    fits = block.dtype == total.dtype and first + width <= min(total.shape)
    if not (fits and block.flags.c_contiguous and total.flags.c_contiguous):
        raise ValueError("The block must fit the matrix, in the same precision and in C order.")
    if width == 0:
        return
    single = total.itemsize == 4
    one = ctypes.byref(ctypes.c_float(1) if single else ctypes.c_double(1))
    n, k, stride = _integers(width, count, total.shape[1])
    corner = total[first:, first:].ctypes.data
    syrk = _routine("blas", "ssyrk" if single else "dsyrk", 10)
    syrk(b"U", b"N", n, k, one, block.ctypes.data, n, one, corner, stride)


def cholesky(matrix: Floats) -> bool:
    """Replace the lower triangle by its Cholesky factor. Return False if there is none."""
    if not matrix.flags.c_contiguous or len(matrix) > matrix.shape[1]:
        raise ValueError("The matrix must be in C order, and at least as wide as it is high.")
    n, stride = _integers(*matrix.shape)
    failed = ctypes.c_int()
    potrf = _routine("lapack", "spotrf" if matrix.itemsize == 4 else "dpotrf", 5)
    potrf(b"U", n, matrix.ctypes.data, stride, ctypes.byref(failed))
    return failed.value == 0


def divide_rows(rows: Floats, first: int, factor: Floats) -> None:
    """Multiply as many columns as a Cholesky factor L has, from `first` on, by L⁻ᵀ."""
    fits = first + len(factor) <= rows.shape[1] and len(factor) <= factor.shape[1]
    if not (fits and all(x.flags.c_contiguous and x.itemsize == 4 for x in (rows, factor))):
        raise ValueError("The factor must fit the rows, both in float32 and in C order.")
    size, factor_stride, count, stride = _integers(*factor.shape, *rows.shape)
    one, corner = ctypes.byref(ctypes.c_float(1)), rows[:, first:].ctypes.data
    trsm = _routine("blas", "strsm", 11)
    trsm(
        b"L", b"U", b"T", b"N", size, count, one, factor.ctypes.data, factor_stride, corner, stride
    )
