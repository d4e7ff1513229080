"""Between the ideal fluence, which has one map for each sector, and the arcs' moving leaves."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from optimizer.arrays import Floats, Indices
from optimizer.delivery.arcs.kernels import sweep_cells
from optimizer.delivery.arcs.quick_dose import Motion
from optimizer.delivery.arcs.track import Track
from optimizer.dose.axes import beam_axes
from optimizer.dose.influence import Influence

_SMOOTHING_MM = 4.0  # the finer peaks would cost monitor units, and the fit can bring them back
_SERVED_PCT = 75  # of a sector's pairs get all the monitor units that their sweep needs


def first_sweeps(
    influence: Influence, fluence: Floats, tracks: Sequence[Track], openness: float
) -> list[Motion]:
    """Return leaves that cross each sector's map once, to and fro, in the fluence's own unit.

    `openness` draws them back from that sweep, at 0, to the map's outline, at 1.
    """
    sectors = [_sectors(influence, track) for track in tracks]
    sharing = np.bincount(np.concatenate(sectors))
    motions = []
    for track, own in zip(tracks, sectors, strict=True):
        x_mm = np.arange(track.field_mm[0], track.field_mm[1] + 0.5)
        tips_mm = np.zeros((2, len(own) + 1, len(track.edges_mm) - 1))
        weight = np.zeros(len(own))
        for turn, run in enumerate(np.split(np.arange(len(own)), np.flatnonzero(np.diff(own)) + 1)):
            picture = _picture(influence, fluence, own[run[0]], track, x_mm)
            times = np.linspace(0, 1, len(run) + 1)[:: -1 if turn % 2 else 1]
            swept_mm, needed = _sweep(picture, x_mm, times)
            outline_mm = np.stack([swept_mm[0].min(axis=0), swept_mm[1].max(axis=0)])[:, None]
            tips_mm[:, run[0] : run[-1] + 2] += swept_mm + openness * (outline_mm - swept_mm)
            if turn:  # two sectors meet at this control point
                tips_mm[:, run[0]] /= 2
            weight[run] = needed / sharing[own[run[0]]]
        motions.append(Motion(track.within_limits(tips_mm), weight))
    return motions


def gathered_mu(influence: Influence, tracks: Sequence[Track], motions: Sequence[Motion]) -> Floats:
    """Return the monitor units that reach each beamlet from its whole sector, in one fraction."""
    beamlets, geometry = influence.beamlets, influence.beamlets.geometry
    assert geometry is not None
    within = (np.indices((4, 4)).reshape(2, -1).T - 1.5) / 4 * geometry.beamlet_mm
    total = np.zeros(len(beamlets))
    for track, motion in zip(tracks, motions, strict=True):
        x1_mm, x2_mm = track.field_mm[:2]
        leak = track.machine.collimator.transmission
        tips = np.ascontiguousarray(motion.tips_mm - x1_mm)
        opened = np.zeros((len(motion.mu), tips.shape[2], int(x2_mm - x1_mm)), np.float32)
        sweep_cells(tips, opened, np.zeros_like(tips), False)
        for sector, mu, cells in zip(_sectors(influence, track), motion.mu, opened, strict=True):
            own = beamlets.beam == sector
            places_mm = geometry.centres_mm[own, None] + within
            x_mm, y_mm = np.moveaxis(places_mm @ _turn(influence, track).T, 2, 0)
            place = np.searchsorted(track.edges_mm, y_mm) - 1, np.floor(x_mm - x1_mm)
            passed = map_coordinates(leak + (1 - leak) * cells, place, order=0)
            total[own] += mu * passed.mean(axis=1)
    return total


def _sectors(influence: Influence, track: Track) -> Indices:
    """Return each interval's nearest beam of the matrix."""
    assert influence.beamlets.geometry is not None
    halfway_deg = (track.gantry_deg[1:, None] + track.gantry_deg[:-1, None]) / 2
    apart_deg = (halfway_deg - influence.beamlets.geometry.gantry_deg + 180) % 360 - 180
    return np.abs(apart_deg).argmin(axis=1)


def _turn(influence: Influence, track: Track) -> Floats:
    """Return the matrix that takes a place among the beamlets to one among the leaves."""
    position = influence.anatomy.patient_position
    return (beam_axes(0.0, position, track.arc.collimator_deg) @ beam_axes(0.0, position).T)[:2, :2]


def _picture(
    influence: Influence, fluence: Floats, sector: int, track: Track, x_mm: Floats
) -> Floats:
    """Return a sector's fluence as [pair, X], along the middle of each of the track's pairs."""
    beamlets, geometry = influence.beamlets, influence.beamlets.geometry
    assert geometry is not None
    y_mm = (track.edges_mm[1:] + track.edges_mm[:-1]) / 2
    places_mm = np.dstack(np.meshgrid(x_mm, y_mm)) @ _turn(influence, track)
    corner_mm = geometry.centres_mm[beamlets.beam == sector].min(axis=0)
    places = np.moveaxis((places_mm - corner_mm) / geometry.beamlet_mm, 2, 0)[::-1]
    own = beamlets.fluence_map(fluence, sector)
    picture = map_coordinates(own, places, order=1, mode="grid-constant")
    return gaussian_filter1d(picture, _SMOOTHING_MM, axis=1)


def _sweep(picture: Floats, x_mm: Floats, times: Floats) -> tuple[Floats, float]:
    """Return the tips at these shares of a sliding window, and the fluence that it takes."""
    uncovered = np.maximum(-np.diff(picture, prepend=0.0), 0).cumsum(axis=1)
    needs = (uncovered + picture)[:, -1:]
    needed = max(float(np.percentile(needs, _SERVED_PCT)), float(needs.max()) / 2, 1e-9)
    # A pair that needs less spends the rest of the time moving slowly, where the sector has dose.
    lit = picture + 1e-3 * picture.mean(axis=0) + 1e-12
    uncovered += np.maximum(needed - needs, 0) * lit.cumsum(axis=1) / lit.sum(axis=1)[:, None]
    covered = uncovered + picture
    at = (0.02 + 0.96 * times) * covered[:, -1:]
    tips_mm = [
        [np.interp(own, passing, x_mm) for own, passing in zip(at, bank, strict=True)]
        for bank in (covered, uncovered)
    ]
    return np.transpose(tips_mm, (0, 2, 1)), needed
