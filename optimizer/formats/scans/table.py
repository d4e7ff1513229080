"""Scans in a plain table: a row for each point, or a column for each field."""

import re
from collections.abc import Iterator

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
from optimizer.formats.scans.found import Found
from optimizer.formats.scans.text import decimal_mark, plain
from optimizer.machine.measurements import Curve

_ROLES = {
    "field_x": r"(field|fs|jaws?)( size)? x|x (field|jaws?)( size)?|(field )?width",
    "field_y": r"(field|fs|jaws?)( size)? y|y (field|jaws?)( size)?|(field )?length",
    "field": r"(square )?field( ?size| side)?|fs|size",
    "curve": r"(scan |curve )?(curve|type)|scan|direction|axis",
    "depth": r"depth|z|d",
    "offset": r"offset|position|off ?axis( distance| position)?|distance|oad|x",
    "reading": r"(rel |relative )?(per ?cent(age)?|%|dose|reading|value|signal|pdd)( %| percent)?",
    "ssd": r"ssd",
    "energy": r"energy( mv)?|mv",
}
_CURVES: dict[Curve, str] = {
    "depth dose": r"pdd|depth.*|percent.*depth.*|z|opd",
    "diagonal": r"diag.*|dpr",
    "inplane": r"in.?(plane|line).*|y|g.?t|radial",
    "crossplane": r"cross.*|x|a.?b|transverse|profile|opp",
}
_HOW = (
    "It is not PTW .mcc or W2CAD, and has no table of scans. A table needs the columns field_mm, "
    "curve, depth_mm, offset_mm and percent; or depth_mm and then a column for each field."
)


class NoScansError(InputError):
    """The file is about something else."""


def read_tables(tables: dict[str, list[Row]]) -> list[Found]:
    found = [scan for name, rows in tables.items() for scan in _sheet(name, rows)]
    if not found:
        raise NoScansError(_HOW)
    return found


def _sheet(name: str, rows: list[Row]) -> Iterator[Found]:
    """Read each table of a sheet, under the titles that stand above it."""
    mark = decimal_mark(cell for row in rows if not is_remark(row) for cell in row.cells)
    starts = {at: columns for at, row in enumerate(rows) if (columns := _header(row))}
    scans: dict[object, Found] = {}
    for start, stop in zip(starts, [*list(starts)[1:], len(rows)], strict=False):
        titles = [name, *(row.text for row in rows[:start] if _is_title(row))]
        body = [row for row in rows[start + 1 : stop] if not _is_title(row)]
        if "field" in starts[start] or "field_x" in starts[start]:
            _by_rows(starts[start], body, mark, stated_mm(titles, "ssd"), scans)
        else:
            yield from _by_columns(rows[start], starts[start], body, mark, titles)
    yield from scans.values()


def _is_title(row: Row) -> bool:
    return is_remark(row) or bool(re.match(r"ssd|depth\b.*[cm]m", plain(row.filled[0])))


def _header(row: Row) -> dict[str, Column]:
    if not any(cell[:1].isalpha() for cell in row.filled[:1] + row.filled[-1:]):
        return {}
    columns = columns_of(row, _ROLES)
    has_field = "field" in columns or {"field_x", "field_y"} <= columns.keys()
    if has_field and {"depth", "reading"} <= columns.keys():
        return columns
    across = fields_across(row)
    # "Depth, 100 mm" is a title, where "Depth, 100x100" heads a table.
    is_wide = len(across) > 1 or any(re.search("[x×*]", cell) for cell in across.values())
    return columns if is_wide and columns.keys() in ({"depth"}, {"offset"}) else {}


def _by_rows(
    columns: dict[str, Column],
    rows: list[Row],
    mark: str,
    ssd_mm: float | None,
    scans: dict[object, Found],
) -> None:
    for row in rows:
        if not columns["reading"].cell(row):
            continue
        if "field" in columns:
            field_mm = columns["field"].field_mm(row)
        else:
            x, y = (columns[side].length_mm(row, mark) for side in ("field_x", "field_y"))
            field_mm = (x, y)
        if "curve" not in columns and "offset" in columns:
            raise InputError("It has offsets but no column curve. Add one: pdd, crossplane...")
        curve = _curve(columns["curve"], row) if "curve" in columns else "depth dose"
        if curve != "depth dose" and "offset" not in columns:
            raise InputError(f"Row {row.number} is of a profile. Add the column offset_mm.")
        depth_mm = position_mm = columns["depth"].length_mm(row, mark)
        if curve == "depth dose":
            depth_mm = 0.0
        else:
            position_mm = columns["offset"].length_mm(row, mark)
        own_ssd_mm = ssd_in_mm(columns["ssd"].length_mm(row, mark)) if "ssd" in columns else ssd_mm
        energy = plain(columns["energy"].cell(row)) if "energy" in columns else ""
        if (key := (curve, field_mm, own_ssd_mm, depth_mm, energy)) not in scans:
            stated = re.match(r"\d+(\.\d+)?", energy)
            scans[key] = Found(
                where=f"the scan from row {row.number}",
                curve=curve,
                field_mm=field_mm,
                ssd_mm=own_ssd_mm,
                depth_mm=depth_mm,
                energy_mv=float(stated[0]) if stated else None,
                flattened="fff" not in energy if re.search("ff|x", energy) else None,
            )
        scans[key].points.append((position_mm, columns["reading"].reading(row, mark)))


def _curve(column: Column, row: Row) -> Curve:
    for curve, form in _CURVES.items():
        if re.fullmatch(form, plain(column.cell(row))):
            return curve
    raise InputError(
        f"{column.where(row)} has {column.cell(row)[:40]!r}. Write pdd, crossplane, inplane or "
        "diagonal."
    )


def _by_columns(
    header: Row, columns: dict[str, Column], rows: list[Row], mark: str, titles: list[str]
) -> Iterator[Found]:
    ((role, first),) = columns.items()
    unit_mm = unit_in(first.heading)
    if unit_mm is None:
        raise InputError(f"{first.heading[:40]!r} in row {header.number} needs mm or cm after it.")
    curve: Curve = "depth dose"
    depth_mm: float | None = 0.0
    if role == "offset":
        named = re.findall(r"diag|in.?(?:plane|line)|cross", plain(" ".join(titles)))
        curve = next(c for c, form in _CURVES.items() if re.fullmatch(form, ["x", *named][-1]))
        depth_mm = stated_mm(titles, "depth")
    if depth_mm is None:
        raise InputError(
            f"The profiles from row {header.number} have no depth. Write it above them, as "
            "'Depth 100 mm'."
        )
    for place, heading in fields_across(header).items():
        column = Column(place=place, heading=heading)
        yield Found(
            where=f"the column {heading[:40]!r}",
            curve=curve,
            field_mm=field_in(heading, unit_mm) or (0.0, 0.0),
            ssd_mm=stated_mm(titles, "ssd"),
            depth_mm=depth_mm,
            points=[
                (first.length_mm(row, mark), column.reading(row, mark))
                for row in rows
                if column.cell(row)
            ],
        )
