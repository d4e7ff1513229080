"""Coplanar arcs, and the directions along them from which the search sees the targets."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from optimizer.errors import InputError

MAX_ARCS = 2
COLLIMATOR_DEG = 20.0  # turned, so that the gaps between leaves do not line up in rings
LEAST_SPAN_DEG = 20.0

# Each direction gets a sector, in which the leaves have time to cross the field once.
_SECTOR_RANGE_DEG = (20.0, 33.0)
_BEAMLET_BUDGET = 1000  # refinement's cost grows with the cube of their number
_LEAST_DIRECTIONS = 3


@dataclass(frozen=True, kw_only=True)
class Arc:
    """Angles are by IEC 61217. The default is a full arc."""

    start_deg: float = 181.0
    stop_deg: float = 179.0
    clockwise: bool = True
    collimator_deg: float = COLLIMATOR_DEG

    @property
    def sign(self) -> int:
        return 1 if self.clockwise else -1

    @property
    def span_deg(self) -> float:
        return (self.sign * (self.stop_deg - self.start_deg)) % 360.0

    @property
    def ends_deg(self) -> tuple[float, float]:
        """The start and the stop, counted from above, so that a gantry stays within ±180°."""
        start = self.sign * ((self.sign * self.start_deg + 180.0) % 360.0 - 180.0)
        return start, start + self.sign * self.span_deg

    def back(self) -> "Arc":
        """The way back, with the collimator turned the other way."""
        return Arc(
            start_deg=self.stop_deg,
            stop_deg=self.start_deg,
            clockwise=not self.clockwise,
            collimator_deg=-self.collimator_deg % 360.0,
        )

    def __str__(self) -> str:
        way = "clockwise" if self.clockwise else "anticlockwise"
        return (
            f"{self.start_deg:g}° to {self.stop_deg:g}° {way}, collimator {self.collimator_deg:g}°"
        )


def arcs_from_json(data: Iterable[dict[str, Any]]) -> tuple[Arc, ...]:
    return tuple(
        Arc(
            start_deg=float(arc["start_deg"]),
            stop_deg=float(arc["stop_deg"]),
            clockwise=bool(arc["clockwise"]),
            collimator_deg=float(arc["collimator_deg"]),
        )
        for arc in data
    )


def check_arcs(arcs: Sequence[Arc]) -> None:
    if len(arcs) > MAX_ARCS:
        raise InputError(f"There are {len(arcs)} arcs. Give one or two.")
    for arc in arcs:
        if not all(0 <= deg <= 360 for deg in (arc.start_deg, arc.stop_deg, arc.collimator_deg)):
            raise InputError(f"The arc {arc} cannot be used. Give angles from 0° to 360°.")
        if arc.span_deg < LEAST_SPAN_DEG:
            raise InputError(
                f"The arc {arc} turns through {arc.span_deg:g}°. Give at least "
                f"{LEAST_SPAN_DEG:g}°, or ask for a full arc, which runs from 181° to 179°."
            )
        if abs(arc.ends_deg[1]) > 180.0 + 1e-9:
            raise InputError(
                f"The arc {arc} passes 180°, under the couch, where a gantry must stop. "
                "Turn it the other way, or split it there into two arcs."
            )


def directions_deg(arcs: Sequence[Arc], beamlets_each: float) -> tuple[float, ...]:
    """Return the middles of equal sectors, wider for a larger target. Arcs that meet share them."""
    stretches: list[list[float]] = []
    for low, high in sorted(sorted(arc.ends_deg) for arc in arcs):
        if stretches and low <= stretches[-1][1]:
            stretches[-1][1] = max(high, stretches[-1][1])
        else:
            stretches.append([low, high])
    total_deg = sum(high - low for low, high in stretches)
    narrowest, widest = _SECTOR_RANGE_DEG
    sector_deg = min(max(total_deg * beamlets_each / _BEAMLET_BUDGET, narrowest), widest)
    directions = []
    for low, high in stretches:
        count = max(math.ceil((high - low) / sector_deg - 1e-9), _LEAST_DIRECTIONS)
        # Round a whole circle, an even number would face each other in pairs.
        count += high - low > 350 and count % 2 == 0
        directions += [low + (high - low) * (k + 0.5) / count for k in range(count)]
    return tuple(round(deg, 2) % 360.0 for deg in directions)
