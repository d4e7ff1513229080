"""Varian's W2CAD: from $STOM to $ENOM, % lines and then points <x y depth dose>, in mm."""

import re
from collections.abc import Iterator

import numpy as np

from optimizer.errors import InputError
from optimizer.formats.scans.found import Found
from optimizer.formats.scans.text import number
from optimizer.machine.measurements import Curve

_OPEN_TYPES = ("OPD", "OPP", "DPR")  # depth dose, profile and diagonal
_CHAMBER_BLUR_MM = 1.25  # the σ of a disc 5 mm across, since the file gives no size
_CUT_SHORT = "so the file was cut short or edited. Export it again."


def is_w2cad(lines: list[str]) -> bool:
    return any(line.strip().upper().startswith(("$STOM", "$STOD")) for line in lines[:200])


def read_w2cad(lines: list[str]) -> Iterator[Found]:
    keys: dict[str, str] = {}
    points: list[list[float]] = []
    count, promised, in_scan = 0, 0.0, False
    for place, raw in enumerate(lines, 1):
        line = raw.strip().upper()
        if line.startswith("$NUMS"):  # files may have been joined
            promised += number(line[5:], f"Line {place}")
        elif line.startswith(("$STOM", "$STOD")):
            if in_scan:
                break
            keys, points, count, in_scan = {}, [], count + 1, True
        elif line.startswith(("$ENOM", "$ENOD")):
            in_scan = False
            yield _found(keys, points, f"scan {count}")
        elif pair := re.match(r"%\s*([A-Z]+)(.*)", line):
            keys[pair[1]] = pair[2].strip()
        elif line.startswith("<"):
            words = line.strip("<>").split()
            if len(words) != 4 or not line.endswith(">"):
                raise InputError(f"Line {place} is not a point <x y depth dose>, {_CUT_SHORT}")
            points.append([number(word, f"Line {place}") for word in words])
    if in_scan:
        raise InputError(f"Scan {count} has no $ENOM, {_CUT_SHORT}")
    # Scans that were taken out by hand leave $NUMS too high, but leave the last line too.
    if count < promised and not any("$ENOF" in line.upper() for line in lines):
        raise InputError(f"It has {count} of its {promised:g} scans, {_CUT_SHORT}")


def _found(keys: dict[str, str], points: list[list[float]], where: str) -> Found:
    kind = keys.get("TYPE", "OPP")
    if keys.get("BMTY", "PHO") != "PHO":
        return Found(where=where, unusable="not photons")
    if kind not in _OPEN_TYPES:
        unusable = "a wedged field" if kind.startswith("W") else "not an open field's scan"
        return Found(where=where, unusable=unusable)
    if not points:
        return Found(where=where, unusable="no points")
    sides = re.split(r"[*X×]", keys.get("FLSZ", ""))
    if len(sides) != 2:
        raise InputError(f"There is no %FLSZ, such as 100*100, in {where}. Add it.")
    width_mm, length_mm = (number(side, f"%FLSZ of {where}") for side in sides)
    x, y, z, reading = np.transpose(points)
    # The points say which way a scan ran: exporters disagree about %AXIS.
    curve: Curve
    if np.ptp(z) > max(np.ptp(x), np.ptp(y)):
        curve, position_mm, aside_mm = "depth dose", z, np.median(np.hypot(x, y))
    elif min(np.ptp(x), np.ptp(y)) > 0.2 * max(np.ptp(x), np.ptp(y)):
        curve, position_mm, aside_mm = "diagonal", np.sign(x) * np.hypot(x, y), 0.0
    elif np.ptp(x) > np.ptp(y):
        curve, position_mm, aside_mm = "crossplane", x, abs(np.median(y))
    else:
        curve, position_mm, aside_mm = "inplane", y, abs(np.median(x))
    depth_mm = abs(float(np.median(z))) or number(keys.get("DPTH", "0"), f"%DPTH of {where}")
    return Found(
        where=where,
        curve="diagonal" if kind == "DPR" else curve,
        field_mm=(width_mm, length_mm),
        ssd_mm=number(keys["SSD"], f"%SSD of {where}") if "SSD" in keys else None,
        depth_mm=0.0 if curve == "depth dose" else depth_mm,
        points=list(zip(position_mm, reading, strict=True)),
        blur_mm=_CHAMBER_BLUR_MM if keys.get("DETY") == "CHA" else 0.0,
        aside_mm=float(aside_mm),
    )
