"""The dose of moving leaves and its gradient, quickly enough to fit an arc by.

A matrix for every control point would be ten times the search's. So each interval's fluence is
blurred by the pencil kernel's Gaussians, into a map of the core and one of the scatter, and a voxel
reads both, weighted for its depth. The blurs are those of one typical depth. Nobody is shown this
dose: what it lacks of the final engine's is added to it as the fit goes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from optimizer.arrays import Floats, Indices
from optimizer.delivery.arcs.kernels import COARSE, look_up, sweep_cells
from optimizer.delivery.arcs.track import Track
from optimizer.dose.axes import beams_eye_view
from optimizer.dose.depth import electron_densities, radiological_depth_mm
from optimizer.dose.influence import Influence

_PIXEL_MM = 2.0
_RIM_MM = 20.0  # how far the maps reach beyond the jaws
_TYPICAL_DEPTH_MM = 100.0
_CORE_MM = 10.0  # the widest σ that counts as the core
_LEVELS_PER_ROOT_MM = 10.0  # depths are kept in a byte, most finely where dose builds up


@dataclass(frozen=True, eq=False)
class Motion:
    """One arc's tips, as its track has them, and each interval's monitor units in a fraction."""

    tips_mm: Floats
    mu: Floats


class _Blur:
    """From cells [interval, pair, column] to maps [interval, Y, X], by a sum of Gaussians."""

    def __init__(self, parts: Floats, edges_mm: Sequence[Floats], at_mm: Sequence[Floats]) -> None:
        along, across = (
            np.diff(ndtr((edges - at[:, None]) / parts[:, 1 + axis, None, None]))
            for axis, (edges, at) in enumerate(zip(edges_mm, at_mm, strict=True))
        )
        across *= (parts[:, 0] / parts[:, 0].sum())[:, None, None]
        along[along < 1e-7] = across[across < 1e-7] = 0.0  # numbers next to zero are slow
        self._along = np.ascontiguousarray(along.reshape(-1, along.shape[2]).T, np.float32)
        self._across = across.transpose(1, 2, 0).reshape(len(at_mm[1]), -1).astype(np.float32)
        self.shape = (len(at_mm[1]), len(at_mm[0]))

    def maps(self, cells: Floats) -> Floats:
        lines = cells.reshape(-1, cells.shape[2]) @ self._along
        return self._across @ lines.reshape(len(cells), -1, self.shape[1])

    def cells(self, maps: Floats) -> Floats:
        lines = (self._across.T @ maps).reshape(-1, self._along.shape[1])
        return (lines @ self._along.T).reshape(len(maps), -1, len(self._along))


class _ArcDose:
    def __init__(self, influence: Influence, track: Track, fractions: int) -> None:
        beam, geometry = influence.machine, influence.beamlets.geometry
        assert geometry is not None
        self._track, self._geometry, self._anatomy = track, geometry, influence.anatomy
        x1_mm, x2_mm, y1_mm, y2_mm = track.field_mm
        columns_mm = np.linspace(x1_mm, x2_mm, int(np.ceil((x2_mm - x1_mm) / _PIXEL_MM)) + 1)
        self._first_mm, self._column_mm = x1_mm, columns_mm[1] - x1_mm
        edges_mm = (columns_mm, track.edges_mm)
        self._fine_mm = [np.arange(e[0] - _RIM_MM, e[-1] + _RIM_MM, _PIXEL_MM) for e in edges_mm]
        coarse_mm = [at[::COARSE] + COARSE * _PIXEL_MM / 2 for at in self._fine_mm]

        parts = beam.kernel(np.array([_TYPICAL_DEPTH_MM]))[0]
        sigmas_mm = parts[:, 1:].max(axis=1)
        core = (sigmas_mm <= max(_CORE_MM, sigmas_mm.min())) & (sigmas_mm < sigmas_mm.max())
        parts[:, 0] = np.maximum(parts[:, 0], 1e-9)
        # Reading between pixels blurs a little already.
        parts[:, 1:] = np.sqrt(np.maximum(parts[:, 1:] ** 2 - _PIXEL_MM**2 / 6, 0.5))
        self._blurs = (
            _Blur(parts[core], edges_mm, self._fine_mm),
            _Blur(parts[~core], edges_mm, coarse_mm),
        )
        gy = fractions / 100 * beam.kernel((np.arange(256) / _LEVELS_PER_ROOT_MM) ** 2)[..., 0]
        self._table = np.column_stack([gy @ core, gy @ ~core]).astype(np.float32)
        x_mm, y_mm = ((e[1:] + e[:-1]) / 2 for e in edges_mm)
        radius_mm = np.hypot(x_mm, y_mm[:, None])
        horn = 1 + beam.horn * radius_mm**2 / (radius_mm**2 + beam.horn_mm**2)
        output = beam.output(x2_mm - x1_mm, y2_mm - y1_mm)
        self._strength = (output * horn * beam.fluence(radius_mm)).astype(np.float32)

        views = np.zeros((len(track.axes), 3, 4))
        views[:, :, :3] = track.axes
        views[:, 2] = views[:, 2] / -geometry.source_axis_mm + (0, 0, 0, 1)
        for axis, at_mm in enumerate(self._fine_mm):
            views[:, axis] = (views[:, axis] - at_mm[0] * views[:, 2]) / _PIXEL_MM
        self._views = views.astype(np.float32)

    def reaches(self, offsets_mm: Floats) -> Floats:
        """Return which points lie in the slab that the jaws can open on."""
        x1_mm, x2_mm, y1_mm, y2_mm = self._track.field_mm
        corners_mm = np.array([(x, y) for x in (x1_mm, x2_mm) for y in (y1_mm, y2_mm)])
        heights_mm = corners_mm @ self._track.axes[0, :2, 2]
        spread = np.hypot(*offsets_mm[:, :2].T) / self._geometry.source_axis_mm
        low_mm, high_mm = heights_mm.min() - _RIM_MM / 2, heights_mm.max() + _RIM_MM / 2
        z_mm = offsets_mm[:, 2]
        return (low_mm - abs(low_mm) * spread < z_mm) & (z_mm < high_mm + abs(high_mm) * spread)

    def levels(self, offsets_mm: Floats, density: Floats, matter_mm: Floats) -> Indices:
        """Return [interval, point]: depths as rows of the table. Rays start before all matter."""
        distance_mm, grid = self._geometry.source_axis_mm, self._anatomy.grid
        levels = np.zeros((len(self._views), len(offsets_mm)), np.uint8)
        x_mm, y_mm = self._fine_mm
        for own, axes in zip(levels, self._track.axes, strict=True):
            u, v, _ = view_mm = beams_eye_view(offsets_mm, axes, distance_mm)
            seen = (x_mm[0] < u) & (u < x_mm[-1]) & (y_mm[0] < v) & (v < y_mm[-1])
            if seen.any():
                source_mm = self._geometry.isocentre_mm + distance_mm * axes[2]
                first_mm = distance_mm - (matter_mm @ axes[2]).max()
                depth_mm = radiological_depth_mm(
                    density, grid, source_mm, axes, distance_mm, view_mm.compress(seen, 1), first_mm
                )
                own[seen] = np.rint(np.sqrt(depth_mm) * _LEVELS_PER_ROOT_MM).clip(1, 255)
        return levels

    def add(
        self, motion: Motion, points_mm: Floats, levels: Indices, dose_gy: Floats
    ) -> Callable[[Floats], Motion]:
        """Add the arc's dose. Return the way from a gradient over it to one over the motion."""
        collimator = self._track.machine.collimator
        widening_mm = np.array([-1.0, 1.0])[:, None, None] * collimator.leaf_offset_mm
        tips = np.ascontiguousarray(motion.tips_mm + widening_mm - self._first_mm) / self._column_mm
        slope, leak = np.zeros_like(tips), np.float32(collimator.transmission)
        passed = np.zeros((len(levels), *self._strength.shape), np.float32)
        sweep_cells(tips, passed, slope, False)
        passed = self._strength * (leak + (1 - leak) * passed)
        mu = motion.mu.astype(np.float32)[:, None, None]
        core, scatter = (blur.maps(mu * passed) for blur in self._blurs)
        look_up(self._views, points_mm, levels, self._table, core, scatter, dose_gy, False)

        def back(pull: Floats) -> Motion:
            core[:] = scatter[:] = 0.0
            look_up(self._views, points_mm, levels, self._table, core, scatter, pull, True)
            cells = self._blurs[0].cells(core) + self._blurs[1].cells(scatter)
            sweep_cells(tips, cells * self._strength * ((1 - leak) * mu), slope, True)
            return Motion(slope / self._column_mm, (cells * passed).sum(axis=(1, 2), dtype=float))

        return back


@dataclass(frozen=True, eq=False)
class QuickDose:
    """The course's dose in some of the body's voxels."""

    voxel_rows: Indices
    _arcs: Sequence[_ArcDose]
    _points_mm: Floats
    _levels: Sequence[Indices]

    def only(self, places: Indices) -> "QuickDose":
        levels = [own.take(places, axis=1) for own in self._levels]
        return QuickDose(
            self.voxel_rows[places], self._arcs, self._points_mm.take(places, axis=1), levels
        )

    def __call__(
        self, motions: Sequence[Motion]
    ) -> tuple[Floats, Callable[[Floats], list[Motion]]]:
        """Return the dose, and the way back from a gradient over it, which may be taken once."""
        dose_gy = np.zeros(len(self.voxel_rows), np.float32)
        ways = [
            arc.add(motion, self._points_mm, levels, dose_gy)
            for arc, motion, levels in zip(self._arcs, motions, self._levels, strict=True)
        ]
        return dose_gy.astype(float), lambda pull: [way(pull.astype(np.float32)) for way in ways]


def quick_dose(influence: Influence, tracks: Sequence[Track], fractions: int) -> QuickDose:
    """Return the dose in every voxel that the leaves could open on."""
    anatomy, geometry = influence.anatomy, influence.beamlets.geometry
    assert geometry is not None
    arcs = [_ArcDose(influence, track, fractions) for track in tracks]
    offsets_mm = anatomy.grid.centres_mm(anatomy.body.voxels) - geometry.isocentre_mm
    rows = np.flatnonzero(np.logical_or.reduce([arc.reaches(offsets_mm) for arc in arcs]))
    density = electron_densities(anatomy, influence.machine)
    matter_mm = anatomy.grid.centres_mm(np.flatnonzero(density.any(axis=0))) - geometry.isocentre_mm
    offsets_mm, density = offsets_mm[rows], np.pad(density, 1)
    levels = [arc.levels(offsets_mm, density, matter_mm) for arc in arcs]
    return QuickDose(rows, arcs, np.ascontiguousarray(offsets_mm.T, np.float32), levels)
