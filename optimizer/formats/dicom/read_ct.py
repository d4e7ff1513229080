"""A CT series as one cube of Hounsfield units."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydicom import Dataset
from scipy import ndimage

from optimizer.anatomy.grid import Grid, grid_of
from optimizer.arrays import Floats, Indices, Mask
from optimizer.case import CT_IN_DENSITY
from optimizer.errors import InputError
from optimizer.formats.cases.assembly import Reading
from optimizer.formats.dicom.files import (
    DicomFile,
    items,
    number,
    numbers,
    parsing,
    patient_axes,
    text,
)
from optimizer.formats.dicom.stack import SAME_PLANE_MM, is_even, regular_cube
from optimizer.machine.beam_model import load_beam_model

_LOWEST_HU = -1024.0  # scanners pad the corners with far lower values
# Rescale Types, of PS3.3 C.11.1.1.2. Many scanners call their HU unspecified, or spell them out.
_HU = re.compile(r"|US|UNSPECIFIED|NORMALI[SZ]ED|H\.?U\.?|HOUND?SF.*")
_WATER = {"EDW": 1.0, "ED": 3.343}  # relative to water, and in 10²³ electrons a millilitre
_NOT_HU = {"EFF_ATOMIC_NUM", "ELECTRON_DENSITY", "MAT_SPECIFIC", "MAT_FRACTIONAL", "MAT_MODIFIED"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Ct:
    grid: Grid
    hu: Floats
    planes_mm: Floats  # of the slices as they were taken
    position: str
    padding: Floats | None  # 1 where the scanner only padded the image


@dataclass(frozen=True, kw_only=True, eq=False)
class _Slice:
    file: DicomFile
    frame: int
    corner_mm: Floats
    layout: tuple[float, ...]  # rows, columns, their spacings, and the orientation
    slope: float | None
    intercept: float | None
    water: float | None  # water's value, if the image is of electron density and not of HU


def read_ct(series: list[DicomFile], contoured: set[str], reading: Reading) -> Ct | None:
    """Read one series. `contoured` holds the UIDs of the images that the contours name."""
    slices = sorted((s for file in series for s in _slices(file)), key=lambda s: s.corner_mm[2])
    if len(slices) > 1 and _repeats_a_plane(slices):
        slices = _one_acquisition(slices, contoured, reading)
    if len(slices) < 2:
        reading.warn("The CT has only one slice, so it was left out. Add the whole series.")
        return None
    first = slices[0]
    if any(not np.allclose(s.layout, first.layout, atol=1e-3) for s in slices):
        raise InputError(
            "The CT's slices differ in size, pixel spacing or orientation. Export the planning "
            "series alone."
        )
    axes = patient_axes(first.layout[4:])
    corners = np.array([s.corner_mm for s in slices])
    if axes is None or axes[0][0] != 2 or np.ptp(corners[:, :2], axis=0).max() > 0.5:
        raise InputError(
            "The CT's slices are tilted or not axial. Export an axial series without gantry tilt, "
            "with the structures drawn on it."
        )
    planes_mm = corners[:, 2]
    if not is_even(planes_mm):
        gaps = np.diff(planes_mm)
        reading.warn(
            f"The CT's slices are unevenly spaced ({gaps.min():.3g} to {gaps.max():.3g} mm), or "
            "some are missing. Density between them is interpolated."
        )
    stack, padded = _stack_hu(slices, reading)
    place = {
        "corner_mm": first.corner_mm,
        "pixel_mm": np.array(first.layout[2:4]),
        "planes_mm": planes_mm,
    }
    grid, hu = regular_cube(stack, axes, **place)
    padding = regular_cube(padded, axes, **place)[1] if padded.any() else None
    position = text(first.file.header, "PatientPosition").upper()
    return Ct(grid=grid, hu=hu, planes_mm=planes_mm, position=position, padding=padding)


def _slices(file: DicomFile) -> list[_Slice]:
    header = file.header

    def group(own: Dataset, keyword: str) -> Dataset:
        shared = items(header, "SharedFunctionalGroupsSequence", keyword)
        return [*items(own, keyword), *shared, header][0]

    with parsing(file.member):
        slices = []
        for frame, own in enumerate(items(header, "PerFrameFunctionalGroupsSequence") or [header]):
            rescale = group(own, "PixelValueTransformationSequence")
            spacing = numbers(group(own, "PixelMeasuresSequence").PixelSpacing).reshape(2)
            facing = numbers(group(own, "PlaneOrientationSequence").ImageOrientationPatient)
            corner = numbers(group(own, "PlanePositionSequence").ImagePositionPatient)
            slices.append(
                _Slice(
                    file=file,
                    frame=frame,
                    corner_mm=corner.reshape(3),
                    layout=(int(header.Rows), int(header.Columns), *spacing, *facing.reshape(6)),
                    slope=number(rescale, "RescaleSlope"),
                    intercept=number(rescale, "RescaleIntercept"),
                    water=_water(text(rescale, "RescaleType").upper(), header),
                )
            )
        return slices


def _water(rescale_type: str, header: Dataset) -> float | None:
    """Return water's value in an image of electron density, or None in one of HU."""
    if rescale_type in _WATER:
        return _WATER[rescale_type]
    derived = _NOT_HU.intersection(header.get("ImageType") or ())
    if derived or not _HU.fullmatch(rescale_type):
        raise InputError(
            f"The CT is not in Hounsfield units or electron density: its type is "
            f"{min(derived, default=rescale_type)}, so it gives no densities. Export the planning "
            "CT in HU."
        )
    return None


def _without_copies(slices: list[_Slice], contoured: set[str]) -> list[_Slice]:
    """Keep one of each set of slices that have the same place and values, whatever their UIDs."""
    places: list[list[_Slice]] = []
    for one in slices:
        if places and _repeats_a_plane([places[-1][0], one]):
            places[-1].append(one)
        else:
            places.append([one])
    kept: list[_Slice] = []
    read = lru_cache(maxsize=2)(DicomFile.pixels)
    for place in places:
        distinct: dict[object, _Slice] = {}
        for one in sorted(place, key=lambda s: s.file.uid not in contoured):
            values = len(place) > 1 and _rescaled(one, read(one.file)[one.frame]).tobytes()
            distinct.setdefault((one.layout, values), one)
        kept += distinct.values()
    # Two scans may agree on some slices, of air alone perhaps, and each needs its own.
    if len(kept) > len(places):
        return list({(s.file.uid, s.frame, *s.corner_mm): s for s in slices}.values())
    return kept


def _repeats_a_plane(slices: list[_Slice]) -> bool:
    gaps = np.diff([s.corner_mm for s in slices], axis=0)
    return bool((np.abs(gaps).max(axis=1) < SAME_PLANE_MM).any())


def _one_acquisition(slices: list[_Slice], contoured: set[str], reading: Reading) -> list[_Slice]:
    """Pick one scan from a series that passes over the same place more than once."""
    slices = _without_copies(slices, contoured)
    if len(slices) < 2 or not _repeats_a_plane(slices):
        return slices  # copies of one image, saved twice
    scans: dict[str, list[_Slice]] = defaultdict(list)
    for one in slices:
        scans[text(one.file.header, "AcquisitionNumber")].append(one)
    named = {n: scan for n, scan in scans.items() if any(s.file.uid in contoured for s in scan)}
    scans = named or scans
    if any(len(scan) > 1 and _repeats_a_plane(scan) for scan in scans.values()):
        raise InputError(
            "The CT series has two different slices at the same position. Export only the scan "
            "that the structures were drawn on."
        )
    choices = {n: f"Acquisition {n}, {len(scan)} slices" for n, scan in scans.items()}
    return scans[reading.choose("acquisition", "The CT has several scans. Which one?", choices)]


def _stack_hu(slices: list[_Slice], reading: Reading) -> tuple[Floats, Any]:
    """Return the slices in HU, and 1 where they are padding."""
    size = grid_of((len(slices), *slices[0].layout[:2]), (1, 1, 1), (0, 0, 0))
    stack, padded = np.empty(size.shape, np.float32), np.zeros(size.shape, np.uint8)
    decoded = None
    for k, one in enumerate(slices):
        reading.progress(0.3 + 0.3 * k / len(slices), "Reading the CT")
        if decoded is not one.file:
            decoded, pixels = one.file, one.file.pixels()
        with parsing(one.file.member):
            values = _rescaled(one, pixels[one.frame])
            padded[k] = padding = _padding(one.file.header, pixels[one.frame], values)
        if one.water is not None:
            values = _as_hu(np.where(padding, 0.0, values / one.water), reading)
        elif one.intercept is None:
            reading.warn("The CT has no rescale intercept, so its values are taken as HU.")
        stack[k] = np.where(padding, _LOWEST_HU, values)
    return np.maximum(stack, _LOWEST_HU, out=stack), padded


def _rescaled(one: _Slice, stored: Indices) -> Floats:
    return stored * (one.slope or 1.0) + (one.intercept or 0.0)


def _padding(header: Dataset, stored: Indices, values: Floats) -> Mask:
    """Return the pixels that PS3.3 C.7.5.1.1.2 marks as no part of the image."""
    given = [header.get(key) for key in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if given[0] is None:
        return np.zeros(stored.shape, bool)
    # Writers often give the value the other signedness than the pixels, or leave it as bytes.
    whole = [int.from_bytes(v, "little") if isinstance(v, bytes) else v for v in given]
    ends = np.array([v for v in whole if v is not None])
    ends = ends.astype(np.int16 if stored.dtype.kind == "i" else np.uint16)
    marked = (stored >= ends.min()) & (stored <= ends.max())
    # Some scanners pad with the value of air, which gas in the patient has too.
    pieces, _ = ndimage.label(np.pad(marked, 1, constant_values=True))
    return (pieces == 1)[1:-1, 1:-1] | (marked & (values < _LOWEST_HU))


def _as_hu(density: Floats, reading: Reading) -> Floats:
    """Return the HU that the dose engine turns back into these relative electron densities."""
    if np.quantile(density, 0.9) > 10:
        raise InputError(
            "The CT says that it is in electron density, but its values are over ten times "
            "water's. Export the planning CT in HU."
        )
    hu, known = np.transpose(load_beam_model().density_by_hu)
    reading.warn(
        f"{CT_IN_DENSITY}, and was converted to HU. Densities over {known[-1]:g} "
        "times water's are cut to that."
    )
    return np.interp(density, known, hu)
