"""Where one arc's control points are, and what the machine allows from each to the next."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats, Indices
from optimizer.delivery.model import ArcBeam
from optimizer.dose.arcs import Arc
from optimizer.dose.axes import beam_axes, beams_eye_view
from optimizer.dose.beams import BeamGeometry
from optimizer.errors import InputError
from optimizer.machine.machine import Machine
from optimizer.problem import Problem

STEP_DEG = 4.0  # the most between two control points
_MARGIN_MM = 8.0  # from the targets to the jaws
_PARKING_MM = 3.0  # how far behind a jaw closed leaves may go
_PER_MM = 100  # tips are placed in whole hundredths, so that limits hold exactly


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """Tips are [bank, control point, pair], the left bank first, of the pairs between the jaws."""

    arc: Arc
    machine: Machine
    gantry_deg: Floats  # of the control points, counted from above
    axes: Floats  # [interval]: as `beam_axes` gives them, half way between two control points
    pairs: slice
    field_mm: tuple[float, float, float, float]  # X1, X2, Y1, Y2, round all that the arc sees
    slowest_deg_s: float = math.inf  # the gantry may slow to this, to give the leaves time

    @property
    def allowed_s(self) -> float:
        """How long the leaves may take over one interval."""
        deg_s = min(self.slowest_deg_s, self.machine.gantry_speed_deg_s)
        return self.arc.span_deg / len(self.axes) / deg_s

    @property
    def edges_mm(self) -> Floats:
        return self.machine.collimator.boundaries_mm[self.pairs.start : self.pairs.stop + 1]

    @property
    def jaws_mm(self) -> tuple[float, float, float, float]:
        collimator = self.machine.collimator
        if collimator.x_jaws:
            return self.field_mm
        return -collimator.travel_mm, collimator.travel_mm, *self.field_mm[2:]

    @property
    def least_mu(self) -> float:
        """The monitor units of an interval that takes all its time at the lowest dose rate."""
        return max(self.machine.min_mu_per_min / 60 * self.allowed_s, 0.01)

    def strain(self, tips_mm: Floats) -> tuple[float, Floats]:
        """Return half the sum of squares of the mm by which limits are passed, and its gradient."""
        low, high = self._extremes() / _PER_MM
        slope = tips_mm - tips_mm.clip(low, high)
        total = float(np.vdot(slope, slope))
        for ahead, behind, most in self._rules():
            excess = np.maximum(tips_mm[ahead] - tips_mm[behind] - most / _PER_MM, 0)
            total += float(np.vdot(excess, excess))
            slope[ahead] += excess
            slope[behind] -= excess
        if (spread_mm := self.machine.collimator.max_spread_mm) is not None:
            excess = np.maximum(np.ptp(tips_mm, axis=2) - spread_mm, 0)
            total += float(np.vdot(excess, excess))
            bank, point = np.indices(excess.shape)
            slope[bank, point, tips_mm.argmax(axis=2)] += excess
            slope[bank, point, tips_mm.argmin(axis=2)] -= excess
        return total / 2, slope

    def within_limits(self, tips_mm: Floats) -> Floats:
        """Return tips near these that keep every limit.

        Each limit bounds a difference of two tips. So there is a highest sound placing below any
        other, and a lowest above it; and a mean, minimum or maximum of sound placings is sound.
        """
        tips = np.rint(tips_mm * _PER_MM).astype(np.int64)
        between = (self._lowered(tips) - self._lowered(-tips[::-1])[::-1]) // 2
        return between.clip(*self._extremes()) / _PER_MM

    def beam(self, tips_mm: Floats, mu: Floats) -> ArcBeam:
        """Add the pairs behind the jaws, and go as fast as the slowest part allows."""
        machine, collimator = self.machine, self.machine.collimator
        tips = np.rint(tips_mm * _PER_MM).astype(np.int64)
        below, above = self.pairs.start, collimator.leaf_pairs - self.pairs.stop
        hidden = self._hidden(tips)
        all_mm = np.dstack([hidden[..., [0] * below], tips, hidden[..., [1] * above]]) / _PER_MM
        needs_s = (
            np.abs(np.diff(self.gantry_deg)) / machine.gantry_speed_deg_s,
            np.abs(np.diff(all_mm, axis=1)).max(axis=(0, 2)) / collimator.leaf_speed_mm_s,
            60 * mu / machine.max_mu_per_min,
        )
        return ArcBeam(
            clockwise=self.arc.clockwise,
            collimator_deg=self.arc.collimator_deg % 360.0,
            gantry_deg=np.round(self.gantry_deg % 360.0, 6) % 360.0,
            left_mm=all_mm[0],
            right_mm=all_mm[1],
            mu=mu,
            seconds=np.max(needs_s, axis=0),
        )

    @property
    def _gap(self) -> int:
        return math.ceil(self.machine.collimator.min_gap_mm * _PER_MM - 1e-9)

    def _rules(self) -> Iterator[tuple[Any, Any, int]]:
        """Yield two sets of tips, and the most by which the first may lie beyond the second."""
        collimator = self.machine.collimator
        step = int(collimator.leaf_speed_mm_s * self.allowed_s * _PER_MM)
        yield np.s_[0], np.s_[1], -self._gap
        yield np.s_[:, 1:], np.s_[:, :-1], step
        yield np.s_[:, :-1], np.s_[:, 1:], step
        if not collimator.interdigitation:
            yield np.s_[0, :, 1:], np.s_[1, :, :-1], 0
            yield np.s_[0, :, :-1], np.s_[1, :, 1:], 0

    def _extremes(self) -> Indices:
        """Return the lowest and the highest place of each bank."""
        collimator, gap = self.machine.collimator, self._gap
        travel, over = int(collimator.travel_mm * _PER_MM), int(collimator.overtravel_mm * _PER_MM)
        # With no jaw to hide a gap, it must stay where the fit sees its dose.
        beyond = int(_PARKING_MM * _PER_MM) + gap if collimator.x_jaws else 0
        low = max(int(self.field_mm[0] * _PER_MM) - beyond, -travel)
        high = min(int(self.field_mm[1] * _PER_MM) + beyond, travel)
        places = [[low, max(low + gap, -over)], [min(high - gap, over), high]]
        return np.array(places)[..., None, None]

    def _lowered(self, tips: Indices) -> Indices:
        spread_mm = self.machine.collimator.max_spread_mm
        while True:
            before, tips = tips, tips.copy()
            for ahead, behind, most in self._rules():
                tips[ahead] = np.minimum(tips[ahead], tips[behind] + most)
            if spread_mm is not None:
                tips = np.minimum(tips, tips.min(axis=2, keepdims=True) + int(spread_mm * _PER_MM))
            if np.array_equal(tips, before):
                return tips

    def _hidden(self, tips: Indices) -> Indices:
        """Return [bank, control point, side]: the pairs behind the two jaws, closed if allowed."""
        collimator, gap = self.machine.collimator, self._gap
        outer = tips[..., [0, -1]]
        if collimator.interdigitation:  # they need not follow their neighbours
            outer = np.broadcast_to(outer.sum(axis=1, keepdims=True) // outer.shape[1], outer.shape)
        left = (outer.sum(axis=0) - gap) // 2
        hidden = np.stack([left, left + gap]).clip(*self._extremes())
        if collimator.max_spread_mm is None:
            return hidden
        # Both sides keep to one window, which holds the whole bank.
        spread = int(collimator.max_spread_mm * _PER_MM)
        start = (tips.min(axis=2, keepdims=True) + tips.max(axis=2, keepdims=True) - spread) // 2
        return hidden.clip(start, start + spread)


def tracks_of(problem: Problem, machine: Machine) -> list[Track]:
    """Return a track for each of the problem's arcs: none for fixed beams."""
    influence, protocol = problem.influence, problem.protocol
    geometry = influence.beamlets.geometry
    if geometry is None or not geometry.arcs:
        return []
    rows = np.concatenate([protocol.rows[each.structure] for each in protocol.prescriptions])
    voxels = np.unique(influence.row_voxels[rows])
    return [lay_track(influence.anatomy, voxels, geometry, arc, machine) for arc in geometry.arcs]


def lay_track(
    anatomy: Anatomy, target_voxels: Indices, geometry: BeamGeometry, arc: Arc, machine: Machine
) -> Track:
    """Return an arc's track, or say why the collimator cannot shape it."""
    collimator = machine.collimator
    count = math.ceil(arc.span_deg / STEP_DEG - 1e-9)
    gantry_deg = np.linspace(*arc.ends_deg, count + 1)
    halfway_deg = (gantry_deg[1:] + gantry_deg[:-1]) / 2
    axes = [beam_axes(deg, anatomy.patient_position, arc.collimator_deg) for deg in halfway_deg]
    offsets_mm = anatomy.grid.centres_mm(target_voxels) - geometry.isocentre_mm
    views_mm = (beams_eye_view(offsets_mm, own, geometry.source_axis_mm)[:2] for own in axes)
    seen_mm = np.array([(view.min(axis=1), view.max(axis=1)) for view in views_mm])
    (x1_mm, y1_mm), (x2_mm, y2_mm) = seen_mm[:, 0].min(axis=0), seen_mm[:, 1].max(axis=0)
    bounds_mm = collimator.boundaries_mm
    for reach_mm, room_mm, way in (
        (max(-x1_mm, x2_mm), collimator.travel_mm, "along the leaves, which draw back"),
        (max(-y1_mm, y2_mm), bounds_mm[-1], "across the leaves, which cover"),
        (max(x1_mm, -x2_mm), collimator.overtravel_mm, "at their nearest, and the leaves cross"),
    ):
        if reach_mm > room_mm:
            raise InputError(
                f"The arc {arc} does not fit the collimator {collimator.name!r}: the targets lie "
                f"{reach_mm:.0f} mm from the axis {way} only {room_mm:g} mm. "
                "Choose another collimator, or plan with the isocentre nearer the targets' middle."
            )
    margin_mm = max(_MARGIN_MM, collimator.min_gap_mm, *anatomy.grid.spacing_mm)
    first = max(int(np.searchsorted(bounds_mm, y1_mm - margin_mm, side="right")) - 1, 0)
    stop = min(int(np.searchsorted(bounds_mm, y2_mm + margin_mm)), len(bounds_mm) - 1)
    return Track(
        arc=arc,
        machine=machine,
        gantry_deg=gantry_deg,
        axes=np.array(axes),
        pairs=slice(first, stop),
        field_mm=(
            float(max(math.floor(x1_mm - margin_mm), -collimator.travel_mm)),
            float(min(math.ceil(x2_mm + margin_mm), collimator.travel_mm)),
            float(bounds_mm[first]),
            float(bounds_mm[stop]),
        ),
    )
