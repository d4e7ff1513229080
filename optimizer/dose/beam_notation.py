"""Beam settings as people type them, in a form or on the command line."""

import re
from collections.abc import Sequence

from optimizer.dose.arcs import COLLIMATOR_DEG, Arc, check_arcs
from optimizer.dose.beams import equally_spaced_deg
from optimizer.dose.layout import MAX_BEAMS
from optimizer.errors import InputError

_DEG = r"(\d+(?:[.,]\d+)?)°?"
_ARC = re.compile(rf"(?:full|{_DEG}:{_DEG})(?::(cw|ccw|cc))?(?:@{_DEG})?")


def parse_gantry_deg(text: str, *, commas_separate: bool = False) -> tuple[float, ...]:
    """Read a count of equally spaced beams, or their gantry angles."""
    example = "a count such as 7, or gantry angles such as 0, 51.4, 103"
    numbers = _numbers(text, example, commas_separate)
    if len(numbers) != 1 or text.rstrip().endswith((",", ";", "°")):
        return numbers
    if not (numbers[0].is_integer() and 1 <= numbers[0] <= MAX_BEAMS):
        raise InputError(
            f"Give a count from 1 to {MAX_BEAMS}. For one gantry angle, end it with a comma."
        )
    return equally_spaced_deg(int(numbers[0]))


def parse_arcs(texts: Sequence[str]) -> tuple[Arc, ...]:
    """Read `full` or `FROM:TO`, then perhaps `:cw` or `:ccw`, then perhaps `@COLLIMATOR`."""
    arcs: list[Arc] = []
    for text in texts:
        if not (found := _ARC.fullmatch(re.sub(r"\s*([:@°])\s*", r"\1", text.strip().lower()))):
            raise InputError(
                f"{text!r} is not an arc. Write full, or gantry angles such as 210:150. Add :ccw "
                "to turn anticlockwise, and @30 to set the collimator."
            )
        start, stop, collimator = (
            None if deg is None else float(deg.replace(",", ".")) for deg in found.group(1, 2, 4)
        )
        clockwise = found[3] in (None, "cw")
        if start is None or stop is None:
            if arcs and not found[3]:  # a second full arc runs back
                clockwise = not arcs[-1].clockwise
            start, stop = (Arc.start_deg, Arc.stop_deg)[:: 1 if clockwise else -1]
        if collimator is None:
            collimator = (-arcs[-1].collimator_deg % 360.0) if arcs else COLLIMATOR_DEG
        arcs.append(
            Arc(start_deg=start, stop_deg=stop, clockwise=clockwise, collimator_deg=collimator)
        )
    check_arcs(arcs)
    return tuple(arcs)


def arc_text(arc: Arc) -> str:
    """Return what `parse_arcs` reads as this arc."""
    way = "" if arc.clockwise else ":ccw"
    return f"{arc.start_deg:g}:{arc.stop_deg:g}{way}@{arc.collimator_deg:g}"


def parse_point_mm(text: str, *, commas_separate: bool = False) -> tuple[float, float, float]:
    example = "three numbers in mm, such as 0, -12.5, 40"
    numbers = _numbers(text, example, commas_separate)
    if len(numbers) != 3:
        raise InputError(f"Give {example}.")
    return numbers


def parse_beamlet_mm(text: str) -> tuple[float, float]:
    try:
        width, height = map(float, re.split("[xX×]", text))
    except ValueError:
        raise InputError("Give two sizes in mm, such as 6x10.") from None
    return width, height


def _numbers(text: str, example: str, commas_separate: bool) -> tuple[float, ...]:
    """Beside semicolons a comma is the decimal mark. Otherwise it separates, or is unclear."""
    if ";" in text:
        text = text.replace(",", ".")
    elif not commas_separate and re.search(r"\d,\d", text) and re.search(r"[\d,] +[-−\d]", text):
        raise InputError(f"The commas are unclear. Use decimal points, and give {example}.")
    try:
        return tuple(float(word) for word in re.findall(r"[^\s,;°]+", text.replace("−", "-")))
    except ValueError:
        raise InputError(f"These are not numbers. Give {example}.") from None
