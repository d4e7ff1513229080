"""A Gaussian process that guesses an individual's figures from its genes.

It only picks which child is worth a solve. No figure that a person sees comes from it.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from optimizer.arrays import Floats

_NOISE = 2e-4
_LENGTH = 1.6  # of the kernel, in typical distances between two random individuals


class Surrogate:
    def __init__(self, genes: Floats, figures: Floats) -> None:
        self._mean, self._spread = figures.mean(axis=0), figures.std(axis=0) + 1e-12
        standard = (figures - self._mean) / self._spread
        centred = genes - genes.mean(axis=0)
        ridge = 0.1 * np.eye(genes.shape[1])
        slopes = np.linalg.solve(centred.T @ centred + ridge, centred.T @ standard)
        # Genes that move the figures count for more in the distance.
        relevance = np.sqrt((slopes**2).mean(axis=1))
        relevance += 0.25 * relevance.mean() + 1e-12
        self._stretch = relevance / (_LENGTH * np.sqrt((relevance**2).sum() / 6))
        self._genes = genes
        covariance = self._covariance(genes) + _NOISE * np.eye(len(genes))
        self._factor = cho_factor(covariance, lower=True, check_finite=False)
        self._weights = cho_solve(self._factor, standard, check_finite=False)
        self._amplitude = self._spread * np.sqrt(
            (standard * self._weights).mean(axis=0).clip(1e-12)
        )

    def _covariance(self, genes: Floats) -> Floats:
        """Matérn 5/2."""
        distance = np.sqrt(5) * cdist(genes * self._stretch, self._genes * self._stretch)
        return (1 + distance + distance**2 / 3) * np.exp(-distance)

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        """Return the expected figures and their standard deviations, each [individual, figure]."""
        covariance = self._covariance(genes)
        explained = solve_triangular(self._factor[0], covariance.T, lower=True, check_finite=False)
        doubt = np.sqrt(np.maximum(1 - (explained**2).sum(axis=0), _NOISE))
        expected = self._mean + self._spread * (covariance @ self._weights)
        return expected, doubt[:, None] * self._amplitude
