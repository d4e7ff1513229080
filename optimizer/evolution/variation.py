"""Recombination and mutation. Genes run from 0 to 1, and arrays are [child, gene]."""

import numpy as np

from optimizer.arrays import Floats


def blend(first: Floats, second: Floats, reach: float, rng: np.random.Generator) -> Floats:
    """Put each gene between its parents', or up to `reach` of their distance beyond."""
    share = rng.uniform(-reach, 1 + reach, first.shape)
    return share * first + (1 - share) * second


def mutate(
    genes: Floats, guide: Floats, sigma: float, share: float, rng: np.random.Generator
) -> Floats:
    """Move a share of the genes at random. A gene whose `guide` is not 0 always moves that way."""
    steps = rng.normal(0.0, sigma, genes.shape)
    free = steps * (rng.random(genes.shape) < share)
    return np.clip(genes + np.where(guide == 0, free, np.abs(steps) * np.clip(guide, -1, 1)), 0, 1)


def guidance(excess: Floats, remedies: Floats) -> Floats:
    """Return which way each gene should move, given how far each parent is past each limit."""
    return (excess > 0) @ remedies
