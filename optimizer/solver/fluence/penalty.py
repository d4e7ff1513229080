"""The quadratic penalty that a set of genes stands for, and its minimiser."""

from typing import NamedTuple

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.solver.fluence.boxcqp import FAST, SWEEPING, TIGHT, Hinges, Quadratic, boxcqp
from optimizer.solver.fluence.guards import Guards, Ranges
from optimizer.solver.fluence.layout import Layout
from optimizer.solver.fluence.terms import Term
from optimizer.solver.linalg.banded import Banded, add_transposed_times, extended, packed
from optimizer.solver.linalg.grams import add_weighted_gram, band_starts, halved
from optimizer.solver.sampling import sample
from optimizer.solver.scorer import Scorer, Survey
from optimizer.solver.space import X_MAX, Space

SMOOTHING = 1e-4
_RIDGE = 1e-6
_GRAM_VOXELS = 20_000
_BACKGROUND = 3e-3
_GUARD_WEIGHT = 300.0  # times that of one voxel of the targets


class Rows(NamedTuple):
    """The voxels that are penalised only outside a range. Dose = units * (banded @ x)."""

    banded: Banded
    units: Floats
    ranges: Ranges  # of the guards, which are the last rows


class Penalty:
    """Holds what all solves share. `solve` changes nothing, so threads may call it at once."""

    def __init__(
        self, space: Space, scorer: Scorer, background: Floats, *, converged: bool = False
    ) -> None:
        self.layout = Layout(space)
        self._guards = Guards(space, scorer)
        self._space = space
        self._dtype: type = np.float64 if converged else np.float32
        self._effort = TIGHT if converged else SWEEPING if space.tiling.tiles else FAST
        self._targets = [term for term in self.layout.terms if term.side == "both"]
        self._hinges = [term for term in self.layout.terms if term.side != "both"]
        self._parts: list[slice] = []
        samples: list[Indices] = []
        self._sampled = 0
        for term in self._hinges:
            # A target's hot and cold terms share their voxels.
            if not samples or term.rows is not samples[-1]:
                samples.append(term.rows)
                self._sampled += len(term.rows)
            self._parts.append(slice(self._sampled - len(term.rows), self._sampled))
        self.rows = Rows(*self._take(np.concatenate(samples)), self._guards.ranges())

        squares = [self._square(term) for term in self._targets]
        sparse = (SMOOTHING * (space.smoothing.T @ space.smoothing)).astype(self._dtype)
        sparse.resize(background.shape)
        smoothing = sparse.toarray(order="C")
        smoothing[np.diag_indices(space.size)] += _RIDGE / space.size
        if space.problem.protocol.has_defaults:
            smoothing += _BACKGROUND * background
        filled = smoothing != 0
        for gram, _ in squares:
            filled |= gram != 0
        first = band_starts(filled, space.tiling)
        # The first target's weight never changes, so it shares a matrix with the smoothing.
        smoothing += squares[0][0]
        self._grams = [
            halved(gram, first, space.tiling) for gram in (smoothing, *(g for g, _ in squares[1:]))
        ]
        self._means = [mean for _, mean in squares]

    def _take(self, rows: Indices) -> tuple[Banded, Floats]:
        banded = self._space.rows(rows, self._dtype, self._space.tiling)
        return (banded, np.ones(len(rows))) if self._dtype is np.float64 else packed(banded)

    def _square(self, term: Term) -> tuple[Floats, Floats]:
        """Return the mean of bbᵀ, and of b, over a target's rows b."""
        chosen, _ = sample(np.ones(len(term.rows)), _GRAM_VOXELS)
        rows = self._space.rows(term.rows[chosen], self._dtype, self._space.tiling)
        shares = np.full(len(chosen), 1 / len(chosen))
        gram: Floats = np.zeros((self._space.size + rows.tiles,) * 2, self._dtype)
        mean = np.zeros(self._space.size)
        add_weighted_gram(gram, rows, shares)
        add_transposed_times(mean, rows, shares)
        return gram, mean

    def learn(self, survey: Survey, factor: float) -> None:
        """Guard the voxels that broke a limit in one solve, for the solves to come."""
        banded, units = self._take(self._guards.learn(survey, factor))
        self.rows = Rows(
            extended(self.rows.banded, banded),
            np.append(self.rows.units, units),
            self._guards.ranges(),
        )

    def solve(self, genes: Floats, start: Floats, rows: Rows) -> Floats:
        """Return the minimiser, given `rows` as they were when the individual was bred."""
        quadratic, hinges = self.equation(genes, rows)
        return boxcqp(quadratic, hinges, X_MAX, start.astype(self._dtype), self._effort)[0]

    def equation(self, genes: Floats, rows: Rows) -> tuple[Quadratic, Hinges]:
        values = [g.value(float(share)) for g, share in zip(self.layout.genes, genes, strict=True)]

        def value(gene: int | None) -> float:
            return 1.0 if gene is None else values[gene]

        hessian, linear, constant = self._grams[0], np.zeros(self._space.size), 0.0
        for term, gram, mean in zip(self._targets, self._grams, self._means, strict=True):
            weight, level = value(term.weight_gene), float(term.level) * value(term.level_gene)
            if term.weight_gene is not None:
                hessian = hessian._replace(values=hessian.values + weight * gram.values)
            linear += weight * level * mean
            constant += weight * level**2

        floor, ceiling, under, over = np.zeros((4, len(rows.units)))
        ceiling[:] = X_MAX**2
        for term, part in zip(self._hinges, self._parts, strict=True):
            levels, weights = (ceiling, over) if term.side == "over" else (floor, under)
            levels[part] = term.level * value(term.level_gene)
            weights[part] = term.shares * value(term.weight_gene)
        guards = slice(self._sampled, None)
        floor[guards], ceiling[guards] = rows.ranges.floor, rows.ranges.ceiling.clip(max=X_MAX**2)
        under[guards] = over[guards] = _GUARD_WEIGHT / np.count_nonzero(self._space.in_target)
        units = rows.units
        scaled = (floor / units, ceiling / units, under * units**2, over * units**2)
        return (
            Quadratic(hessian, linear.astype(self._dtype), constant, self._space.edges),
            Hinges(rows.banded, *(part.astype(self._dtype) for part in scaled)),
        )
