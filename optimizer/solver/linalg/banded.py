"""Matrices whose rows are dense over one range of columns, and constant on tiles outside it.

With beamlets ordered by leaf row, a voxel's large doses fall in one such range. Products then need
no column indices, and run on the processor's vector units. What scatters in from the other
beamlets is smooth, so one number can stand for a whole tile of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csr_array

from optimizer.arrays import Floats, Indices

kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
# Inlined, so that the slices handed to it cost no reference counting.
_leaf = njit(cache=True, nogil=True, fastmath=True, error_model="numpy", forceinline=True)

LANES = 32  # a loop over a multiple of this has no slow remainder


class Banded(NamedTuple):
    """Row i is values[start[i]:start[i + 1]]: a number for each tile, then the band.

    The band begins at column first[i]. A tile's number is added to each of its columns.
    """

    values: NDArray[Any]
    start: Indices
    first: Indices
    tile: Indices  # of each column; empty where there are no tiles
    tiles: int


class Tiling(NamedTuple):
    tile: Indices
    tiles: int
    share: Floats  # of its tile, that each column counts for
    least: float  # a band reaches from the first entry above this to the last


WHOLE = Tiling(np.empty(0, np.int64), 0, np.empty(0), -1.0)  # no tiles: rows are exact


def take_rows(
    matrix: csr_array,
    rows: Indices,
    place: Indices,
    scale: float,
    dtype: DTypeLike = np.float32,
    tiling: Tiling = WHOLE,
) -> Banded:
    """Return scale * matrix[rows], with column j moved to place[j]."""
    rows, entries = rows.astype(np.int64), (matrix.indptr, matrix.indices, matrix.data)
    first, width = _extents(*entries, rows, place, tiling.least / scale)
    start = np.concatenate([[0], np.cumsum(width + tiling.tiles)])
    banded = Banded(np.zeros(start[-1], dtype), start, first, tiling.tile, tiling.tiles)
    _fill(banded, *entries, rows, place, scale, tiling.share)
    return banded


def extended(rows: Banded, more: Banded) -> Banded:
    """Append in place where there is room, since copying all rows each time is slow.

    `rows` stays valid, but may be extended only once.
    """
    values, used = rows.values, rows.start[-1]
    needed = used + len(more.values)
    if needed > len(values):
        values = np.empty(2 * needed, values.dtype)
        values[:used] = rows.values[:used]
    values[used:needed] = more.values
    start = np.concatenate([rows.start, used + more.start[1:]])
    return rows._replace(values=values, start=start, first=np.append(rows.first, more.first))


@kernel
def packed(rows: Banded) -> tuple[Banded, Floats]:
    """Return the rows as 16-bit integers, and each row's unit. Products are bound by memory."""
    values, units = np.empty(len(rows.values), np.int16), np.ones(len(rows.first))
    for i in range(len(units)):
        row = rows.values[rows.start[i] : rows.start[i + 1]]
        target = values[rows.start[i] : rows.start[i + 1]]
        if len(row):
            units[i] = max(row.max(), 1e-6) / 32767
        for j in range(len(row)):
            target[j] = np.int16(row[j] / units[i] + 0.5)
    return Banded(values, rows.start, rows.first, rows.tile, rows.tiles), units


@kernel
def _extents(
    indptr: Indices, indices: Indices, data: Floats, rows: Indices, place: Indices, least: float
) -> tuple[Indices, Indices]:
    first = np.zeros(len(rows), np.int64)
    width = np.zeros(len(rows), np.int64)
    for i, row in enumerate(rows):
        low, high = len(place), -1
        for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            if data[k] > least:
                moved = place[np.uint32(indices[k])]
                low, high = min(low, moved), max(high, moved)
        if high >= 0:
            width[i] = min((high - low) // LANES * LANES + LANES, len(place))
            first[i] = min(low, len(place) - width[i])
    return first, width


@kernel
def _fill(
    banded: Banded,
    indptr: Indices,
    indices: Indices,
    data: Floats,
    rows: Indices,
    place: Indices,
    scale: float,
    share: Floats,
) -> None:
    for i, row in enumerate(rows):
        band, tiles, first = row_of(banded, i), tiles_of(banded, i), banded.first[i]
        for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            column = place[np.uint32(indices[k])]
            if np.uint64(column - first) < np.uint64(len(band)):
                band[np.uint64(column - first)] += scale * data[k]
            else:
                at = np.uint64(column)
                tiles[np.uint64(banded.tile[at])] += scale * data[k] * share[at]


@_leaf
def row_of(rows: Banded, i: int) -> Floats:
    """Return a row's band."""
    return rows.values[rows.start[i] + rows.tiles : rows.start[i + 1]]


@_leaf
def tiles_of(rows: Banded, i: int) -> Floats:
    return rows.values[rows.start[i] : rows.start[i] + rows.tiles]


@_leaf
def dot(row: Floats, vector: Floats) -> float:
    """Return row · vector[:len(row)], summed in the vector's precision."""
    total = vector.dtype.type(0)
    for j in range(len(row)):
        total += vector.dtype.type(row[j]) * vector[j]
    return float(total)


@_leaf
def squared_norm(row: Floats) -> float:
    total = np.float32(0)
    for j in range(len(row)):
        total += np.float32(row[j]) * np.float32(row[j])
    return float(total)


@_leaf
def add_scaled(total: Floats, factor: float, row: Floats) -> None:
    rounded = total.dtype.type(factor)
    for j in range(len(row)):
        total[j] += rounded * total.dtype.type(row[j])


@kernel
def _tile_sums(rows: Banded, vector: Floats) -> Floats:
    sums = np.zeros(rows.tiles, vector.dtype)
    for j, tile in enumerate(rows.tile):
        sums[tile] += vector[j]
    return sums


@kernel
def _add_to_columns(total: Floats, rows: Banded, by_tile: Floats) -> None:
    for j, tile in enumerate(rows.tile):
        total[j] += by_tile[tile]


@kernel
def times(rows: Banded, vector: Floats) -> Floats:
    product, sums = np.empty(len(rows.first), vector.dtype), _tile_sums(rows, vector)
    for i, first in enumerate(rows.first):
        product[i] = dot(tiles_of(rows, i), sums) + dot(row_of(rows, i), vector[first:])
    return product


@kernel
def add_transposed_times(total: Floats, rows: Banded, factors: Floats) -> None:
    """Add Bᵀ factors."""
    by_tile = np.zeros(rows.tiles, total.dtype)
    for i, first in enumerate(rows.first):
        if factors[i] != 0:
            add_scaled(by_tile, factors[i], tiles_of(rows, i))
            add_scaled(total[first:], factors[i], row_of(rows, i))
    _add_to_columns(total, rows, by_tile)


@kernel
def add_normal_times(total: Floats, rows: Banded, weights: Floats, vector: Floats) -> None:
    """Add Bᵀ diag(weights) B vector, reading each row from memory once."""
    by_tile, sums = np.zeros(rows.tiles, total.dtype), _tile_sums(rows, vector)
    for i, first in enumerate(rows.first):
        if weights[i] != 0:
            tiles, row = tiles_of(rows, i), row_of(rows, i)
            factor = weights[i] * (dot(tiles, sums) + dot(row, vector[first:]))
            add_scaled(by_tile, factor, tiles)
            add_scaled(total[first:], factor, row)
    _add_to_columns(total, rows, by_tile)


@kernel
def symmetric_times(half: Banded, vector: Floats) -> Floats:
    """Multiply by the sum of a matrix and its transpose. The bands end on the diagonal."""
    product, sums = np.zeros_like(vector), _tile_sums(half, vector)
    by_tile = np.zeros_like(sums)
    for i, first in enumerate(half.first):
        tiles, row = tiles_of(half, i), row_of(half, i)
        product[i] += dot(tiles, sums) + dot(row, vector[first:])
        add_scaled(by_tile, vector[i], tiles)
        add_scaled(product[first:], vector[i], row)
    _add_to_columns(product, half, by_tile)
    return product
