from itertools import pairwise

import numpy as np
import pytest
from scipy.sparse import csr_array

from optimizer.solver.linalg.banded import (
    Tiling,
    add_normal_times,
    add_transposed_times,
    symmetric_times,
    take_rows,
    times,
)
from optimizer.solver.linalg.blocks import diagonal_blocks
from optimizer.solver.linalg.grams import add_weighted_gram, band_starts, halved
from optimizer.solver.linalg.woodbury import inverse

ROWS, COLUMNS, TILES = 300, 160, 8
EDGES = np.array([0, 50, 100, 160])
TILING = Tiling(np.arange(COLUMNS) % TILES, TILES, np.full(COLUMNS, TILES / COLUMNS), least=0.5)


@pytest.fixture(scope="module")
def tiled():
    """Rows with a run of 32 large entries, and the matrix that tiles make of them, by hand."""
    rng = np.random.default_rng(1)
    matrix, expected = rng.random((ROWS, COLUMNS)) / 10, np.zeros((ROWS, COLUMNS))
    for row, want, first in zip(matrix, expected, rng.integers(0, COLUMNS - 32, ROWS), strict=True):
        row[first : first + 32] += 1
        want[first : first + 32] = row[first : first + 32]
        want += np.tile((row - want).reshape(-1, TILES).mean(axis=0), COLUMNS // TILES)
    rows = take_rows(csr_array(matrix), np.arange(ROWS), np.arange(COLUMNS), 1.0, float, TILING)
    assert len(rows.values) == ROWS * (32 + TILES)
    return rows, expected, rng.normal(size=COLUMNS), rng.random(ROWS)


def test_products_with_tiled_rows_are_those_of_the_dense_matrix(tiled):
    rows, matrix, x, weights = tiled
    transposed, normal = np.zeros((2, COLUMNS))

    add_transposed_times(transposed, rows, weights)
    add_normal_times(normal, rows, weights, x)

    assert times(rows, x) == pytest.approx(matrix @ x)
    assert transposed == pytest.approx(weights @ matrix)
    assert normal == pytest.approx((weights * (matrix @ x)) @ matrix)


def test_the_gram_matrix_of_tiled_rows_is_that_of_the_dense_matrix(tiled):
    rows, matrix, x, weights = tiled
    gram, dense = np.zeros((COLUMNS + TILES,) * 2), matrix.T @ (weights[:, None] * matrix)

    add_weighted_gram(gram, rows, weights)
    half = halved(gram, band_starts(gram != 0, TILING), TILING)

    assert symmetric_times(half, x) == pytest.approx(dense @ x)
    assert diagonal_blocks(half, EDGES)[50:100, :50] == pytest.approx(dense[50:100, 50:100])


def test_the_inverse_of_blocks_and_whole_rows_is_numpys():
    rng = np.random.default_rng(2)
    rows, x = 30 * rng.random((7, COLUMNS), np.float32), rng.normal(size=COLUMNS)
    dense, blocks = rows.T.astype(float) @ rows, np.zeros((COLUMNS, 60), np.float32)
    for top, end in pairwise(EDGES):
        part = rng.normal(size=(200, end - top))
        blocks[top:end, : end - top] = part.T @ part
        dense[top:end, top:end] += part.T @ part

    assert inverse(blocks, EDGES, rows)(x) == pytest.approx(np.linalg.solve(dense, x), abs=1e-6)
