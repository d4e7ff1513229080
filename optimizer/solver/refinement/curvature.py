"""The matrix of a Newton step, which is never formed: its product, and a rough inverse.

Only a few hundred voxels press hard on their bounds. The inverse takes those whole, with the
constraints on whole structures, and as a rule the other voxels only within each leaf row's block.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.solver.linalg.banded import add_normal_times, add_transposed_times
from optimizer.solver.linalg.forms import Weighted
from optimizer.solver.linalg.woodbury import inverse
from optimizer.solver.refinement.conditions import NO_LINK
from optimizer.solver.refinement.voxel_rows import VoxelRows

_HEAVY, _HEAVY_IF_EXACT = 200, 600
_UNTHINNED, _THINNING = 1000, 4  # after so many, one voxel in so many stands for the rest


class Entries(NamedTuple):
    """Each adds weight · vvᵀ, where v is sign · a voxel's row, with a 1 at the fall it links to."""

    slot: Indices
    sign: Floats
    link: Indices
    weight: Floats


class Curvature:
    """The sum of the entries and denseᵀ dense; and, on x alone, of a diagonal and the forms.

    Unless it is `exact`, the light entries' rows are tiled.
    """

    def __init__(
        self,
        rows: VoxelRows,
        entries: Entries,
        *,
        dense: Floats,
        diagonal: Floats,
        forms: Weighted,
        exact: bool,
    ) -> None:
        self._rows, self._entries = rows, entries
        self._diagonal, self._forms = diagonal, forms
        self._light_rows = rows.whole if exact else rows.tiled
        self._n = n = len(diagonal)
        self._order = np.argsort(-entries.weight * rows.squares[entries.slot])
        heavy = self._order[: _HEAVY_IF_EXACT if exact else _HEAVY]
        slot, sign, link = entries.slot[heavy], entries.sign[heavy], entries.link[heavy]
        roots, linked = np.sqrt(entries.weight[heavy]), link != NO_LINK
        self._heavy, self._dense = rows.dense(slot, sign * roots, dense.shape[1]), dense
        self._heavy[linked, n + link[linked]] = roots[linked]

        self._light = light = entries.weight.copy()
        light[heavy] = 0
        self._by_voxel = self._summed(light).astype(np.float32)
        self._links = np.zeros((dense.shape[1] - n - 1, n))
        self._link_weights = np.bincount(entries.link + 1, light, len(self._links) + 1)[1:]
        for fall in np.flatnonzero(self._link_weights):
            own = entries.sign * light * (entries.link == fall)
            add_transposed_times(self._links[fall], self._light_rows, self._summed(own))

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self._entries.slot, values, len(self._rows)).astype(np.float64)

    def times(self, step: Floats) -> Floats:
        n, single = self._n, step.astype(np.float32)
        x, falls = step[:n], step[n:-1]
        voxels = (self._heavy @ single) @ self._heavy
        add_normal_times(voxels[:n], self._light_rows, self._by_voxel, single[:n])
        total = (self._dense @ step) @ self._dense + voxels
        total[:n] += self._diagonal * x + falls @ self._links
        total[:n] += sum(weight * form.times(x) for weight, form in self._forms)
        total[n:-1] += self._links @ x + self._link_weights * falls
        return total

    def inverse(self, *, by_blocks: bool) -> Callable[[Floats], Floats]:
        """Return the product with a rough inverse. As one block, x needs its forms to be sparse."""
        n, size = self._n, self._dense.shape[1]
        edges = self._rows.edges if by_blocks else np.array([0, n])
        unthinned = _UNTHINNED if by_blocks else _UNTHINNED + 2 * n
        light, thinned = self._light.copy(), np.sort(self._order[unthinned:])
        light[thinned] *= _THINNING * (np.arange(len(thinned)) % _THINNING == 0)
        blocks = np.zeros((size, max(np.diff(edges).max(), size - n)), np.float32)
        for weight, form in self._forms:
            if by_blocks:
                blocks[:n, : form.blocks.shape[1]] += np.float32(weight) * form.blocks
            elif form.entries is not None:
                blocks[form.entries.coords] += weight * form.entries.data
        (self._rows.add_blocks if by_blocks else self._rows.add_gram)(blocks, self._summed(light))

        # For each fall, the mean row of its light entries.
        means = np.column_stack([self._links, np.diag(self._link_weights), 0 * self._link_weights])
        used = self._link_weights > 0
        means = means[used] / np.sqrt(self._link_weights[used, None])
        rows = np.vstack([self._heavy, means, self._dense], dtype=np.float32)
        # The falls are all in the whole rows, but a block must have an inverse.
        diagonal = np.append(self._diagonal, 1e-6 * (rows[:, n:] ** 2).sum(axis=0) + 1e-30)
        edges = np.append(edges, size)
        blocks[np.arange(size), np.arange(size) - np.repeat(edges[:-1], np.diff(edges))] += diagonal
        return inverse(blocks, edges, rows)
