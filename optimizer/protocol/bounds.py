"""The one form in which the search, refinement and delivery see a goal: a bound on a dose."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.arrays import Floats, Indices, at_rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """The rows of a dose vector on which a metric is judged."""

    rows: Indices
    row_cc: float  # the volume that each row stands for
    all_gy: Floats  # the whole dose vector
    body: "Sample | None" = None  # for a metric that measures an isodose

    @cached_property
    def dose_gy(self) -> Floats:
        return at_rows(self.all_gy, self.rows)


def geud_gy(dose_gy: Floats, a: float) -> float:
    """Return (mean of dose^a)^(1/a): the generalised EUD of Niemierko, Med Phys 26:1100 (1999)."""
    # Dividing by the dose that dominates the mean keeps large powers finite.
    pivot = float(dose_gy.max() if a > 0 else dose_gy.min())
    if pivot <= 0.0:
        return 0.0
    return pivot * float(np.mean((dose_gy.astype(np.float64) / pivot) ** a) ** (1.0 / a))


@dataclass(frozen=True, kw_only=True, eq=False)
class Bound:
    """A bound on the dose of the `rank`-th hottest row or, without a rank, on a gEUD."""

    rows: Indices
    upper: bool
    dose_gy: float
    rank: int | None = None
    a: float = 1.0
    exact: bool = True  # otherwise it stands for its goal only near the dose that it was made at

    @property
    def sign(self) -> int:
        return 1 if self.upper else -1

    @property
    def exempt(self) -> int:
        """How many rows may pass a bound that has a rank."""
        assert self.rank is not None
        return self.rank - 1 if self.upper else len(self.rows) - self.rank

    @property
    def is_convex(self) -> bool:
        """Whether every blend of doses that keep to it does so too."""
        return self.sign * (self.a - 1) >= 0 if self.rank is None else not self.exempt

    def value_gy(self, all_gy: Floats) -> float:
        own_gy = all_gy[self.rows]
        if self.rank is None:
            return geud_gy(own_gy, self.a)
        if not self.exempt:
            return float(own_gy.max() if self.upper else own_gy.min())
        return float(np.partition(own_gy, -self.rank)[-self.rank])

    def excess_gy(self, all_gy: Floats) -> float:
        """Return how far past the bound a dose is; negative inside."""
        return self.sign * (self.value_gy(all_gy) - self.dose_gy)

    def bounded_rows(self, all_gy: Floats) -> Indices:
        """Return the rows that must keep to the bound, if the others keep their places."""
        assert self.rank is not None
        place = len(self.rows) - self.rank
        order = np.argpartition(all_gy[self.rows], place)
        return self.rows[order[: place + 1] if self.upper else order[place:]]

    def slope(self, all_gy: Floats) -> Floats:
        """Return the gEUD's gradient over `rows`. Its product with their dose is the gEUD."""
        own_gy = np.maximum(all_gy[self.rows], 1e-6)
        return (own_gy / geud_gy(own_gy, self.a)) ** (self.a - 1) / len(own_gy)
