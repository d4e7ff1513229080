"""Sums of the outer products of banded rows.

A sum is kept as a dense lower triangle over the columns and then the tiles, until it is halved.
"""

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.solver.linalg.banded import (
    LANES,
    WHOLE,
    Banded,
    Tiling,
    add_scaled,
    kernel,
    row_of,
    tiles_of,
)
from optimizer.solver.linalg.lapack import add_gram

_CHUNK = 256


def add_weighted_gram(total: Floats, rows: Banded, weights: Floats) -> None:
    """Add Bᵀ diag(weights) B."""
    order, n = np.flatnonzero(weights > 0), len(total) - rows.tiles
    order = order[np.argsort(rows.first[order], kind="stable")]
    for begin in range(0, len(order), _CHUNK):
        chunk = order[begin : begin + _CHUNK]
        bands, first, tiles = _dense_block(rows, chunk, np.sqrt(weights[chunk]), total[0])
        add_gram(total, bands, first)
        add_gram(total, tiles, n)
        total[n:, first : first + bands.shape[1]] += tiles.T @ bands


def band_starts(filled: np.ndarray, tiling: Tiling = WHOLE) -> Indices:
    """Return where each row's band must begin, to hold the entries that are `filled`."""
    n = len(filled) - tiling.tiles
    ends = np.arange(1, n + 1)
    widths = ends - (filled[:n, :n] | np.eye(n, dtype=bool)).argmax(axis=1)
    return np.maximum(ends + -widths // LANES * LANES, 0)


def halved(gram: Floats, first: Indices, tiling: Tiling = WHOLE) -> Banded:
    """Return the half that `symmetric_times` takes, with row i's band from column first[i]."""
    n = len(first)
    tiles = gram[n:, :n].T.copy()
    if tiling.tiles:
        corner = np.tril(gram[n:, n:])
        tiles += ((corner + np.tril(corner, -1).T) / 2)[tiling.tile]
    parts = (part for i, begin in enumerate(first) for part in (tiles[i], gram[i, begin : i + 1]))
    values = np.concatenate(list(parts))
    start = np.concatenate([[0], np.cumsum(np.arange(1, n + 1) - first + tiling.tiles)])
    values[start[1:] - 1] /= 2
    return Banded(values, start, first.astype(np.int64), tiling.tile, tiling.tiles)


@kernel
def _dense_block(
    rows: Banded, chosen: Indices, factors: Floats, like: Floats
) -> tuple[Floats, int, Floats]:
    """Return the rows, each times its factor: the bands, the first column spanned, the tiles."""
    low = rows.first[chosen].min()
    high = (rows.first[chosen] + rows.start[chosen + 1] - rows.start[chosen]).max() - rows.tiles
    bands = np.zeros((len(chosen), high - low), like.dtype)
    tiles = np.zeros((len(chosen), rows.tiles), like.dtype)
    for k, i in enumerate(chosen):
        add_scaled(bands[k, rows.first[i] - low :], factors[k], row_of(rows, i))
        add_scaled(tiles[k], factors[k], tiles_of(rows, i))
    return bands, low, tiles
