"""Where a beam's parts stand at each control point (DICOM PS3.3, C.8.8.14).

A control point states only what has changed since the one before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from optimizer.arrays import Floats
from optimizer.formats.dicom.files import items, number, numbers, text

OPEN_MM = 200.0  # stands in for a jaw that the machine lacks
_SAME_DEG, _SAME_MM = 0.1, 0.1
_MOST_TURN_DEG = 1080.0
_JAWS = {"X": "X", "ASYMX": "X", "Y": "Y", "ASYMY": "Y"}
# The direction in which each angle of IEC 61217 rises.
_RISING = {"Gantry": "CW", "BeamLimitingDevice": "CC", "PatientSupport": "CC"}


class UnmodelledError(Exception):
    """The message says what a beam has, to follow "Beam 1 has"."""


class Devices(NamedTuple):
    jaws_mm: Floats
    x_jaws: bool
    leaf_widths_mm: tuple[float, ...]
    left_mm: Floats
    right_mm: Floats
    turn_deg: float  # to add to the collimator's angle


def carried(stated: Sequence[Floats | None], what: str) -> Floats:
    """Return [control point, value], with each gap filled from the control point before."""
    if (first := stated[0]) is None:
        raise UnmodelledError(f"no {what} at its first control point")
    rows = [first]
    for row in stated[1:]:
        rows.append(rows[-1] if row is None else row)
    if any(len(row) != len(first) for row in rows):
        raise UnmodelledError(f"too many or too few values of its {what}")
    return np.array(rows)


def stated(points: Sequence[Dataset], keyword: str) -> list[Floats | None]:
    values = (point.get(keyword) for point in points)
    return [None if value is None or value == "" else numbers(value) for value in values]


def angles_deg(points: Sequence[Dataset]) -> Floats:
    return np.column_stack([_unwound_deg(points, part) for part in _RISING])


def _unwound_deg(points: Sequence[Dataset], part: str) -> Floats:
    given = stated(points, f"{part}Angle")
    if given[0] is None and part != "Gantry":
        given[0] = np.zeros(1)
    at_deg = carried(given, "gantry angle")[:, 0]
    steps_deg, way = (np.diff(at_deg) + 180) % 360 - 180, ""
    for place, short_deg in enumerate(steps_deg):
        way = text(points[place], f"{part}RotationDirection").upper() or way
        sign = (1 if way == _RISING[part] else -1) * (way in ("CW", "CC"))
        # By the standard, equal angles with a direction are a whole turn. Among many control
        # points they are a pause.
        is_whole_turn = len(points) == 2 and abs(short_deg) <= _SAME_DEG
        if is_whole_turn or sign * short_deg < -_SAME_DEG:
            steps_deg[place] += 360 * sign
    if np.abs(steps_deg).sum() > _MOST_TURN_DEG:
        raise UnmodelledError("a direction of rotation that contradicts its angles")
    return at_deg[0] + np.r_[0.0, steps_deg.cumsum()]


def devices(beam: Dataset, points: Sequence[Dataset]) -> Devices:
    declared = items(beam, "BeamLimitingDeviceSequence")
    by_point = [
        {
            _kind(device): stated([device], "LeafJawPositions")[0]
            for device in items(point, "BeamLimitingDevicePositionSequence")
        }
        for point in points
    ]
    kinds = {*map(_kind, declared), *(kind for own in by_point for kind in own)}
    leaves = [device for device in declared if _kind(device).startswith("MLC")]
    if len(leaves) > 1 or text(beam, "EnhancedRTBeamLimitingDeviceDefinitionFlag") == "YES":
        raise UnmodelledError("a collimator of two layers, or in DICOM's enhanced form")
    if unknown := kinds - {"X", "Y"} - ({*map(_kind, leaves)} & {"MLCX", "MLCY"}):
        raise UnmodelledError(f"an undescribed collimator ({min(unknown)[:16]})")
    # A collimator that is listed and never placed is drawn back, if the jaws make the field.
    placed = {kind for own in by_point for kind, mm in own.items() if mm is not None}
    if not (placed >= {"X", "Y"} or placed & {"MLCX", "MLCY"}):
        raise UnmodelledError("no positions of its jaws or leaves")

    def positions_mm(kind: str, count: int) -> Floats:
        if kind not in placed:
            return np.tile(np.repeat([-OPEN_MM, OPEN_MM], count), (len(points), 1))
        found = carried([own.get(kind) for own in by_point], f"{kind} positions")
        if found.shape[1] != 2 * count or np.abs(found).max() > 2 * OPEN_MM:
            raise UnmodelledError(f"{kind} positions that do not fit its collimator")
        return found

    x_mm, y_mm = positions_mm("X", 1), positions_mm("Y", 1)
    if not placed - {"X", "Y"}:
        none_mm = np.empty((len(points), 0))
        return Devices(np.hstack([x_mm, y_mm]), True, (), none_mm, none_mm, 0.0)
    kind, widths_mm = _kind(leaves[0]), _leaf_widths_mm(leaves[0])
    left_mm, right_mm = np.hsplit(positions_mm(kind, len(widths_mm)), 2)
    if kind == "MLCX":
        return Devices(np.hstack([x_mm, y_mm]), "X" in placed, widths_mm, left_mm, right_mm, 0.0)
    # Turned by 90°, the collimator's X lies along the old Y, and its Y against the old X.
    jaws_mm = np.hstack([y_mm, -x_mm[:, ::-1]])
    return Devices(jaws_mm, "Y" in placed, widths_mm[::-1], left_mm[:, ::-1], right_mm[:, ::-1], 90)


def _kind(device: Dataset) -> str:
    kind = text(device, "RTBeamLimitingDeviceType").upper()
    return _JAWS.get(kind, kind)


def _leaf_widths_mm(device: Dataset) -> tuple[float, ...]:
    (edges_mm,) = stated([device], "LeafPositionBoundaries")
    if edges_mm is None or len(edges_mm) - 1 != number(device, "NumberOfLeafJawPairs"):
        raise UnmodelledError("leaves without their boundaries")
    if np.diff(edges_mm).min() <= 0 or abs(edges_mm[0] + edges_mm[-1]) > 2 * _SAME_MM:
        raise UnmodelledError("leaf boundaries that do not rise, or are not centred on its axis")
    return tuple(np.diff(edges_mm).round(6).tolist())
