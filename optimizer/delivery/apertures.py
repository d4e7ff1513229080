"""A plan's apertures and their weights, while they are being improved."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import vstack

from optimizer.arrays import Floats, Indices
from optimizer.delivery.annealing import Track, anneal
from optimizer.delivery.fluence import unit_fluences
from optimizer.delivery.leaves import BeamLeaves, lay_leaves
from optimizer.delivery.model import Segment
from optimizer.delivery.sweep import sweep
from optimizer.dose.beams import Beamlets
from optimizer.machine.collimator import Collimator


@dataclass(frozen=True, eq=False)
class Apertures:
    """Band edges as [aperture, band] for each beam, and weights in the order of the beams."""

    left: tuple[Indices, ...]
    right: tuple[Indices, ...]
    weight: Floats  # in the influence matrix's unit of fluence

    @property
    def beam(self) -> Indices:
        return np.repeat(np.arange(len(self.left)), [len(own) for own in self.left])

    def weighted(self, weight: Floats) -> "Apertures":
        return Apertures(self.left, self.right, weight)

    def chosen(self, times: Indices) -> "Apertures":
        """Return each aperture as many times as given."""
        left, right = (
            tuple(own.repeat(times[self.beam == beam], axis=0) for beam, own in enumerate(side))
            for side in (self.left, self.right)
        )
        return Apertures(left, right, self.weight.repeat(times))

    def tidied(self) -> "Apertures":
        """Return these without the closed ones, and with those of one shape merged."""
        weight, kept = self.weight.copy(), np.zeros(len(self.weight), int)
        shapes = (
            (beam, np.where(left < right, [left, right], 0))
            for beam, sides in enumerate(zip(self.left, self.right, strict=True))
            for left, right in zip(*sides, strict=True)
        )
        seen: dict[tuple[int, bytes], int] = {}
        for number, (beam, shape) in enumerate(shapes):
            first = seen.setdefault((beam, shape.tobytes()), number)
            if first != number:
                weight[first] += weight[number]
            kept[number] = first == number and shape.any()
        return self.weighted(weight).chosen(kept)

    def split(self, count: int, least_weight: float) -> "Apertures":
        """Split the heaviest, up to `count` in all. The fluence is unchanged, but freer to move."""
        heaviest = np.argsort(-self.weight, kind="stable")[: max(count - len(self.weight), 0)]
        times = np.ones(len(self.weight), int)
        times[heaviest[self.weight[heaviest] >= 2 * least_weight]] = 2
        result = self.chosen(times)
        second = (np.cumsum(times) - 1)[times == 2]
        result.weight[second] = np.maximum(0.35 * result.weight[second], least_weight)
        result.weight[second - 1] -= result.weight[second]
        return result


class Sequencer:
    """Makes and moves apertures for one collimator over one set of beamlets."""

    def __init__(self, beamlets: Beamlets, collimator: Collimator) -> None:
        self.beamlets, self.collimator = beamlets, collimator
        self.beams = lay_leaves(beamlets, collimator)
        self._cells = vstack([leaves.cells for leaves in self.beams], format="csr")
        self._cells *= 1 - collimator.transmission
        starts = np.cumsum([0, *(leaves.cells.shape[0] for leaves in self.beams)])
        self._tracks = [_track(*pair) for pair in zip(self.beams, starts, strict=False)]

    def stepped(self, fluence: Floats, step: float) -> Apertures:
        """Round a fluence to multiples of `step`, and sequence that."""
        lefts, rights, weights = [], [], []
        for leaves in self.beams:
            steps = np.rint(leaves.picture(fluence) / step).astype(np.int64)
            left, right, weight = sweep(
                steps, interdigitation=self.collimator.interdigitation, spread=leaves.spread
            )
            left, right = leaves.within_reach(left, right)
            lefts.append(left)
            rights.append(right)
            weights.append(step * weight)
        return Apertures(tuple(lefts), tuple(rights), np.concatenate(weights)).tidied()

    def segments(self, apertures: Apertures, mu_per_weight: float = 1.0) -> tuple[Segment, ...]:
        mu = iter(apertures.weight * mu_per_weight)
        return tuple(
            leaves.segment(left, right, float(next(mu)))
            for leaves, *sides in zip(self.beams, apertures.left, apertures.right, strict=True)
            for left, right in zip(*sides, strict=True)
        )

    def fluences(self, apertures: Apertures) -> Floats:
        """Return [beamlet, aperture] for unit weights, with transmission and the leaves' gaps."""
        return unit_fluences(self.segments(apertures), self.collimator, self.beamlets)

    def edge_curvature(self, hessian: Floats) -> Floats:
        """Turn a Hessian over beamlets into the sums that `moved` takes."""
        sums = np.zeros((self._cells.shape[0] + 1,) * 2)
        sums[1:, 1:] = self._cells @ (self._cells @ hessian).T
        np.cumsum(sums, axis=0, out=sums)
        return np.cumsum(sums, axis=1, out=sums)

    def moved(
        self,
        apertures: Apertures,
        gradient: Floats,
        curvature: Floats,
        temperatures: Floats,
        rng: np.random.Generator,
    ) -> Apertures:
        """Return the apertures after one pass over all leaves at each temperature."""
        left = tuple(own.copy() for own in apertures.left)
        right = tuple(own.copy() for own in apertures.right)
        weights = [apertures.weight[apertures.beam == beam] for beam in range(len(left))]
        slope = np.r_[0.0, np.cumsum(self._cells @ gradient)]
        for temperature in temperatures:
            for beam in zip(self._tracks, left, right, weights, strict=True):
                anneal(*beam, slope, curvature, temperature, int(rng.integers(2**62)))
        return Apertures(left, right, apertures.weight)


def _track(leaves: BeamLeaves, first_cell: int) -> Track:
    widths = leaves.spans[:, 1] - leaves.spans[:, 0]
    return Track(
        leaves.spans,
        first_cell + np.cumsum(widths) - widths,
        *leaves.stops,
        leaves.least_columns,
        leaves.spread,
        bool(leaves.collimator.interdigitation),
        leaves.leak,
    )
