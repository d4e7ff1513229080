"""PTW's .mcc: blocks of KEY=value lines, each followed by rows of position and reading.

A third column is the reference chamber, by which the reading has been divided already.
"""

import re
from collections.abc import Iterator

from optimizer.errors import InputError
from optimizer.formats.scans.found import Found
from optimizer.formats.scans.text import number
from optimizer.machine.beam_model import SOURCE_AXIS_MM
from optimizer.machine.measurements import Curve

_CURVES: dict[str, Curve] = {
    "PDD": "depth dose",
    "CROSSPLANE_PROFILE": "crossplane",
    "INPLANE_PROFILE": "inplane",
}


def is_mcc(lines: list[str]) -> bool:
    return any(line.strip().upper().startswith("BEGIN_SCAN") for line in lines[:200])


def read_mcc(lines: list[str]) -> Iterator[Found]:
    keys: dict[str, str] = {}
    points: list[tuple[float, float]] = []
    count, in_scan, in_data = 0, False, False
    for place, line in enumerate(lines, 1):
        words = line.upper().split()
        if not words or words[0].startswith("#"):
            continue
        if words[0] == "BEGIN_SCAN":
            if in_scan:
                break
            keys, points, count, in_scan = {}, [], count + 1, True
        elif words[0] in ("BEGIN_DATA", "END_DATA"):
            in_data = words[0] == "BEGIN_DATA"
        elif words[0] == "END_SCAN":
            in_scan = in_data = False
            yield _found(keys, points, f"scan {count}")
        elif in_data and place < len(lines):  # a last line here was cut, as is said below
            position, reading = (number(word, f"Line {place}") for word in [*words, ""][:2])
            points.append((position, reading))
        elif pair := re.match(r"\s*(\w+)\s*=(.*)", line.upper()):
            keys[pair[1]] = pair[2].strip()
    if in_scan:
        raise InputError(f"Scan {count} has no END_SCAN, so it was cut short. Export it again.")


def _found(keys: dict[str, str], points: list[tuple[float, float]], where: str) -> Found:
    def value(key: str, default: float | None = None) -> float:
        if keys.get(key):
            return number(keys[key], f"{key} of {where}")
        if default is None:
            raise InputError(f"There is no {key} in {where}. Export it again with its header.")
        return default

    kind, turn_deg = keys.get("SCAN_CURVETYPE", ""), value("COLL_ANGLE", 0) % 180
    is_diagonal = keys.get("SCAN_DIAGONAL", "NOT_DIAGONAL") != "NOT_DIAGONAL"
    offset_mm = abs(value("COLL_OFFSET_INPLANE", 0)) + abs(value("COLL_OFFSET_CROSSPLANE", 0))
    faults = {
        "not photons": keys.get("MODALITY", "X") != "X",
        "neither a depth dose nor a profile": kind not in _CURVES,
        "a wedged field": value("WEDGE_ANGLE", 0) != 0,
        "not a rectangular field": keys.get("FIELD_TYPE", "RECTANGULAR") != "RECTANGULAR",
        "not in water": keys.get("MEAS_MEDIUM", "WATER") != "WATER",
        "a field off the axis": offset_mm > 1,
        "at an angle to the field": min(turn_deg % 90, -turn_deg % 90) > 1
        or (value("SCAN_ANGLE", 0) != 0 and not is_diagonal),
        "an isocentre not at 1000 mm": value("ISOCENTER", SOURCE_AXIS_MM) != SOURCE_AXIS_MM,
    }
    if unusable := next((fault for fault, holds in faults.items() if holds), ""):
        return Found(where=where, unusable=unusable)
    curve, field_mm = _CURVES[kind], (value("FIELD_CROSSPLANE"), value("FIELD_INPLANE"))
    aside_mm = max(
        abs(value(f"SCAN_OFFAXIS_{axis}", 0)) * (axis.lower() != curve)
        for axis in ("CROSSPLANE", "INPLANE")
    )
    if abs(turn_deg - 90) <= 1:  # the tank's axes are the collimator's, exchanged
        exchanged: dict[Curve, Curve] = {"crossplane": "inplane", "inplane": "crossplane"}
        curve, field_mm = exchanged.get(curve, curve), (field_mm[1], field_mm[0])
    return Found(
        where=where,
        curve="diagonal" if is_diagonal and kind != "PDD" else curve,
        field_mm=field_mm,
        ssd_mm=value("SSD"),
        depth_mm=0.0 if kind == "PDD" else value("SCAN_DEPTH"),
        points=points,
        blur_mm=min(abs(value("DETECTOR_RADIUS", 0)) / 2, 2.0),  # the σ of a disc
        aside_mm=aside_mm,
        energy_mv=value("ENERGY", 0),
        flattened={"FF": True, "FFF": False}.get(keys.get("FILTER", "")),
    )
