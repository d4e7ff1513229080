"""A multileaf collimator. Lengths are in its frame of IEC 61217, projected to the isocentre."""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from optimizer.arrays import Floats
from optimizer.errors import InputError

_MOST_PAIRS = 400
_SLACK_MM = 1e-6  # what rounding may add
# A comma is a decimal one unless a count of pairs follows it.
_GROUP = re.compile(r"(\d{1,9})\s*[x×*]\s*(\d+(?:[.,]\d+(?!\d*\s*[x×*]))?)(?:\s*mm)?", re.I)


def check_range(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        raise InputError(f"{what} is {value}. Give a number from {least} to {most}.")


@dataclass(frozen=True, kw_only=True)
class Collimator:
    """Leaves that travel along X, in two banks centred on the beam's axis, and the jaws.

    The defaults have no source: they are round figures, of no one make.
    """

    name: str = "Generic"  # an RT Plan gives it as the machine's
    leaf_pairs: int = 80
    leaf_width_mm: float = 5.0
    # Of each pair, by rising Y, if they differ. The two above are then their count and the least.
    leaf_widths_mm: tuple[float, ...] = ()
    travel_mm: float = 200.0  # how far from the axis a leaf can draw back
    overtravel_mm: float = 150.0  # how far past the axis it can reach
    max_spread_mm: float | None = None  # between any two tips of one bank
    min_gap_mm: float = 0.5  # between opposite leaves, even when closed
    interdigitation: bool = True  # whether a leaf may pass its neighbours' opposites
    x_jaws: bool = True  # whether there are jaws along the travel. There always are across it.
    leaf_speed_mm_s: float = 25.0
    transmission: float = 0.01  # the share of the fluence that passes through a leaf
    # How far behind a rounded tip the radiation's edge lies: half the dosimetric leaf gap.
    leaf_offset_mm: float = 0.0
    min_mu: float = 2.0  # of a segment, in one fraction

    def __post_init__(self) -> None:
        widths_mm = tuple(map(float, self.leaf_widths_mm))
        if widths_mm:
            object.__setattr__(self, "leaf_pairs", len(widths_mm))
            object.__setattr__(self, "leaf_width_mm", min(widths_mm))
        object.__setattr__(self, "leaf_widths_mm", widths_mm if len(set(widths_mm)) > 1 else ())
        spreads_mm = () if self.max_spread_mm is None else (self.max_spread_mm,)
        for label, value, least, most in (
            ("number of leaf pairs", self.leaf_pairs, 1, _MOST_PAIRS),
            *(("leaf width in mm", mm, 1, 100) for mm in widths_mm or (self.leaf_width_mm,)),
            ("travel in mm", self.travel_mm, 10, 300),
            ("overtravel in mm", self.overtravel_mm, 0, 300),
            *(("widest spread in mm", mm, 30, 600) for mm in spreads_mm),
            ("minimum gap in mm", self.min_gap_mm, 0, 20),
            ("leaf speed in mm/s", self.leaf_speed_mm_s, 5, 500),
            ("transmission, as a share of 1,", self.transmission, 0, 0.1),
            ("leaf offset in mm", self.leaf_offset_mm, 0, 2),
            ("minimum MU of a segment", self.min_mu, 0, 50),
        ):
            check_range(f"The collimator's {label}", value, least, most)
        if self.leaf_pairs != int(self.leaf_pairs):
            raise InputError(
                f"The collimator has {self.leaf_pairs} leaf pairs. Give a whole number."
            )

    @property
    def boundaries_mm(self) -> Floats:
        """The Y of each leaf's edges, rising: one more than there are pairs."""
        if not self.leaf_widths_mm:
            return (np.arange(self.leaf_pairs + 1) - self.leaf_pairs / 2) * self.leaf_width_mm
        edges_mm = np.cumsum([0.0, *self.leaf_widths_mm])
        return np.round(edges_mm - edges_mm[-1] / 2, 9)

    @property
    def leaves_text(self) -> str:
        """The pairs and their widths in mm, as `parse_leaves` reads them."""
        widths_mm = self.leaf_widths_mm or (self.leaf_width_mm,) * int(self.leaf_pairs)
        return ", ".join(f"{len(list(same))} × {mm:.12g}" for mm, same in groupby(widths_mm))

    def broken_limits(
        self, left_mm: Floats, right_mm: Floats, seconds: Floats | None = None
    ) -> tuple[str, ...]:
        """Name each limit that the tips break, given as [pair] or as [control point, pair].

        `seconds` are those from each control point to the next, if the leaves' speed matters.
        """
        left, right = np.atleast_2d(left_mm, right_mm)
        if not left.shape == right.shape == (len(left), self.leaf_pairs):
            return ("leaf pairs",)
        banks = np.stack([left, right])
        excess_mm = {
            "gap": self.min_gap_mm - (right - left),
            "travel": np.maximum(-left, right) - self.travel_mm,
            "overtravel": np.maximum(left, -right) - self.overtravel_mm,
        }
        if self.max_spread_mm is not None:
            excess_mm["spread"] = np.ptp(banks, axis=2) - self.max_spread_mm
        if not self.interdigitation:
            excess_mm["interdigitation"] = np.maximum(
                left[:, 1:] - right[:, :-1], left[:, :-1] - right[:, 1:]
            )
        if seconds is not None:
            moved_mm = np.abs(np.diff(banks, axis=1)).max(axis=(0, 2))
            excess_mm["leaf speed"] = moved_mm - self.leaf_speed_mm_s * np.asarray(seconds)
        return tuple(limit for limit, mm in excess_mm.items() if not (mm <= _SLACK_MM).all())


def parse_leaves(text: str) -> tuple[float, ...]:
    """Return each pair's width in mm, from groups such as "10 × 10, 40 × 5, 10 × 10"."""
    groups = [(int(count), float(mm.replace(",", "."))) for count, mm in _GROUP.findall(text)]
    if not groups or re.sub(r"[\s,;+]", "", _GROUP.sub("", text)):
        raise InputError(
            f"The leaves {text!r} cannot be read. Write pairs × width in mm, from one end to the "
            "other, as in 10 x 10, 40 x 5, 10 x 10."
        )
    pairs = sum(count for count, _ in groups)
    check_range("The collimator's number of leaf pairs", pairs, 1, _MOST_PAIRS)
    return tuple(mm for count, mm in groups for _ in range(count))


GENERIC_COLLIMATOR = Collimator()

# From second-hand sources and memory, for a physicist to check: see docs/machines.md.
EXAMPLE_COLLIMATORS = {
    "millennium-120": Collimator(
        name="Millennium 120",
        leaf_widths_mm=parse_leaves("10 x 10, 40 x 5, 10 x 10"),
        max_spread_mm=150.0,
        transmission=0.015,
        leaf_offset_mm=0.7,
    ),
    "hd120": Collimator(
        name="HD120",
        leaf_widths_mm=parse_leaves("14 x 5, 32 x 2.5, 14 x 5"),
        max_spread_mm=150.0,
        transmission=0.012,
        leaf_offset_mm=0.4,
    ),
    "agility": Collimator(
        name="Agility",
        max_spread_mm=200.0,
        min_gap_mm=3.0,
        x_jaws=False,
        leaf_speed_mm_s=35.0,
        transmission=0.005,
    ),
}


def shipped_collimator(name: str) -> Collimator:
    """Return the generic collimator or an example, however its name is spaced or capitalised."""
    known = {"generic": GENERIC_COLLIMATOR, **EXAMPLE_COLLIMATORS}
    for key, collimator in known.items():
        if key.replace("-", "") == re.sub(r"[\s_-]", "", name.lower()):
            return collimator
    raise InputError(f"No collimator named {name!r} is shipped. Choose from {', '.join(known)}.")
