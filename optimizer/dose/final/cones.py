"""The cones onto which a kernel is collapsed, and the moments that say how much each carries.

The cones are fixed in the patient. What a voxel sends down a cone is a polynomial in the direction
of the photons that reach it, so the sums of that polynomial's terms over all beams, its moments,
are all that has to be kept. One transport then serves any number of beams, each tilted as it is.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from optimizer.arrays import Floats, Indices

DEGREE = 4  # of the polynomial
# On a sphere, the terms of the two highest degrees span all the lower ones.
POWERS = np.array([p for p in product(range(DEGREE + 1), repeat=3) if 0 <= DEGREE - sum(p) <= 1])
MOMENTS = len(POWERS)


@dataclass(frozen=True, eq=False)
class Cones:
    directions: Floats  # [cone], along a cube's axes: z, y, x
    shares: Floats  # of the sphere

    @property
    def faces(self) -> Indices:
        """The cones' numbers, as [axis, forwards or backwards]."""
        return np.arange(len(self.directions)).reshape(3, 2, -1)


def cones_of(side: int) -> Cones:
    """Return `side` × `side` through each face of a cube. If that is even, none runs along the
    grid, to leave a streak.
    """
    slopes = np.tan(np.radians((np.arange(side) + 0.5) * 90 / side - 45))
    faces = product(range(3), (1.0, -1.0), slopes, slopes)
    directions = np.array([np.insert([a, b], axis, sign) for axis, sign, a, b in faces])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Cones(directions, _shares(directions))


def _shares(directions: Floats) -> Floats:
    """Return the shares of the sphere that sum any polynomial up to the seventh degree exactly."""
    sums = np.array([(directions**power).sum(axis=1) for power in (2, 4, 6)])
    return np.linalg.lstsq(sums, np.array([1, 3 / 5, 3 / 7]))[0]


def terms_of(directions: Floats) -> Floats:
    return (directions[..., None, :] ** POWERS).prod(axis=-1)


def cone_weights(cones: Cones, legendre: Floats, towards: Floats) -> Floats:
    """Return [cone, range, photon]: the energy sent down each cone, given [degree, range]."""
    by_range = np.polynomial.legendre.legval(cones.directions @ towards.T, legendre)
    return cones.shares[:, None, None] * by_range.transpose(1, 0, 2)


def moment_weights(cones: Cones, legendre: Floats) -> Floats:
    """Return [cone, range, moment]: the same, as factors on a voxel's moments."""
    return (
        cone_weights(cones, legendre, cones.directions)
        @ np.linalg.pinv(terms_of(cones.directions)).T
    )
