"""A table of output factors: a row for each field, or X across and Y down."""

import re
from collections import defaultdict

import numpy as np

from optimizer.errors import InputError
from optimizer.formats.protocols.cells import Row
from optimizer.formats.scans.columns import (
    Column,
    columns_of,
    field_in,
    fields_across,
    is_remark,
    ssd_in_mm,
    stated_mm,
    unit_in,
)
from optimizer.formats.scans.found import DEEPEST_MM, FIELD_RANGE_MM, SSD_RANGE_MM, check_range
from optimizer.formats.scans.text import decimal_mark, plain, tables_of
from optimizer.machine.beam_model import SOURCE_AXIS_MM
from optimizer.machine.measurements import (
    REFERENCE_DEPTH_MM,
    REFERENCE_FIELD_MM,
    OutputFactors,
    equivalent_square_mm,
    field_text,
)

_ROLES = {
    "x": r"((field|fs|jaws?)( size)? )?(x|width)|x (field|jaws?)( size)?",
    "y": r"((field|fs|jaws?)( size)? )?(y|length)|y (field|jaws?)( size)?",
    "field": r"(square )?field( ?size| side)?|fs|size|side|(equivalent )?square",
    "factor": r"((total|relative|field) )?(output( ?factors?)?|scatter factor|factor|dose|reading"
    r"|r?of|s ?c ?p|rdf|value|per ?cent)( %| s ?c ?p| of)?",
    "ssd": r"ssd",
    "depth": r"depth",
}
_HOW = "It has no table of output factors. Give the columns field_mm and output_factor."

_Entries = list[tuple[tuple[float, float], float]]


def read_output_table(data: bytes) -> OutputFactors:
    for name, rows in tables_of(data).items():
        for start, header in enumerate(rows):
            if found := _table(name, rows[:start], header, rows[start + 1 :]):
                return found
    raise InputError(_HOW)


def _table(name: str, above: list[Row], header: Row, below: list[Row]) -> OutputFactors | None:
    body = [row for row in below if not is_remark(row)]
    mark = decimal_mark(cell for row in body for cell in row.cells)
    columns = columns_of(header, _ROLES)
    titles = [name, *(row.text for row in above), header.text]
    is_bare = len(header.filled) == 2 and field_in(header.filled[0], 1.0)
    if is_bare and all(is_remark(row) for row in above):
        if any(len(row.filled) > 1 and not re.search(r"\d", row.filled[1]) for row in above[-1:]):
            return None  # headings that are not understood may be those of another quantity
        body.insert(0, header)
        mark = mark or decimal_mark(header.cells)
        columns = {
            role: Column(place=header.indent + place, heading=role)
            for place, role in enumerate(("field", "factor"))
        }
    if "factor" in columns and ("field" in columns or {"x", "y"} <= columns.keys()):
        body = [row for row in body if columns["factor"].cell(row)]
        sizes = columns.get("field") or columns["x"]
        unit_mm = _unit_mm([sizes.cell(row) for row in body])
        entries = [
            (_field_mm(columns, row, mark, unit_mm), columns["factor"].reading(row, mark))
            for row in body
        ]
    elif len(across := fields_across(header)) > 2:
        entries = _matrix(header, across, body, mark)
    else:
        return None
    set_up = {role: _one_mm(columns.get(role), body, mark) for role in ("ssd", "depth")}
    depth_mm = set_up["depth"] or stated_mm(titles, "depth") or REFERENCE_DEPTH_MM
    ssd_mm = ssd_in_mm(set_up["ssd"] or stated_mm(titles, "ssd") or SOURCE_AXIS_MM - depth_mm)
    check_range("The depth", depth_mm, 5.0, DEEPEST_MM)
    check_range("The SSD", ssd_mm, *SSD_RANGE_MM)
    return _normalised(entries, ssd_mm, depth_mm)


def _unit_mm(cells: list[str]) -> float:
    """Sizes without a unit are in cm if none passes 40, since the 100 mm field must be there."""
    sides = [max(field) for cell in cells if (field := field_in(cell, 1.0))]
    return 10.0 if max(sides, default=0) <= FIELD_RANGE_MM[1] / 10 else 1.0


def _field_mm(
    columns: dict[str, Column], row: Row, mark: str, unit_mm: float
) -> tuple[float, float]:
    if "x" in columns and "y" in columns:
        return columns["x"].length_mm(row, mark, unit_mm), columns["y"].length_mm(
            row, mark, unit_mm
        )
    return columns["field"].field_mm(row, unit_mm)


def _matrix(header: Row, across: dict[int, str], body: list[Row], mark: str) -> _Entries:
    corner = header.cells[min(across) - 1]
    unit_mm = unit_in(corner) or _unit_mm(list(across.values()))
    down = Column(place=min(across) - 1, heading=corner or "the first column")
    x_is_down = bool(re.match(r"x\W*([cm]m)?\W*y", plain(corner)))
    entries = []
    for place, heading in across.items():
        column = Column(place=place, heading=heading)
        for row in filter(column.cell, body):
            x, y = column.field_mm(header, unit_mm)[0], down.length_mm(row, mark, unit_mm)
            entries.append(((y, x) if x_is_down else (x, y), column.reading(row, mark)))
    return entries


def _one_mm(column: Column | None, rows: list[Row], mark: str) -> float | None:
    values = {column.length_mm(row, mark) for row in rows if column.cell(row)} if column else set()
    if column and len(values) > 1:
        raise InputError(f"{column.heading[:40]!r} varies. Keep the output factors of one set-up.")
    return values.pop() if values else None


def _normalised(entries: _Entries, ssd_mm: float, depth_mm: float) -> OutputFactors:
    readings = defaultdict(list)
    for field_mm, reading in entries:
        for side_mm in field_mm:
            check_range("A field's side", side_mm, *FIELD_RANGE_MM)
        readings[field_mm].append(reading)
    for field_mm, own in readings.items():
        if not 0 < max(own) <= 1.02 * min(own):
            given = " and ".join(f"{value:g}" for value in sorted({min(own), max(own)}))
            raise InputError(f"The {field_text(field_mm)} field has {given}. Give it one factor.")
    fields = sorted(readings, key=lambda field_mm: (equivalent_square_mm(field_mm), field_mm))
    sides_mm = [equivalent_square_mm(field_mm) for field_mm in fields]
    if len(fields) < 2 or not sides_mm[0] <= REFERENCE_FIELD_MM <= sides_mm[-1]:
        raise InputError(
            "Output factors need the 100 x 100 mm field, or fields on both sides of it, and at "
            "least one other. Add them, or check the unit."
        )
    values = np.array([np.mean(readings[field_mm]) for field_mm in fields])
    reference = np.interp(np.log(REFERENCE_FIELD_MM), np.log(sides_mm), values)
    factors = values / np.mean(readings.get((REFERENCE_FIELD_MM,) * 2, reference))
    for field_mm, side_mm, factor in zip(fields, sides_mm, factors, strict=True):
        # No beam's output falls as its field opens, beyond what exchanging the jaws does.
        if not 0.2 <= factor <= 1.5 or factor < 0.96 * factors[np.less(sides_mm, side_mm)].max(
            initial=0
        ):
            raise InputError(
                f"The {field_text(field_mm)} field has {factor:.3g} times the output of the "
                "100 mm field, which does not fit the others. Check it and its neighbours."
            )
    return OutputFactors(
        fields_mm=tuple(fields), factors=tuple(factors.tolist()), ssd_mm=ssd_mm, depth_mm=depth_mm
    )
