"""A table's headings and cells: what each column holds, and in which unit."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from optimizer.errors import InputError
from optimizer.formats.protocols.cells import Row
from optimizer.formats.scans.text import number, number_or_none, plain

_MM = {"mm": 1.0, "cm": 10.0}
_SIDE = r"(\d+(?:[.,]\d+)?) ?(?:[cm]m)?"
_FIELD = re.compile(rf"(?:field ?(?:size)?|fs)?[ :=]*{_SIDE}(?: ?[x×*] ?{_SIDE})?[ (\[cm2^)\]]*")
_REMARK = re.compile(r"(#|//|(grand )?total|sum\b|mean\b|average|notes?\b|source\b)")


@dataclass(frozen=True, kw_only=True)
class Column:
    place: int
    heading: str

    def cell(self, row: Row) -> str:
        return row.cells[self.place] if self.place < len(row.cells) else ""

    def where(self, row: Row) -> str:
        return f"Row {row.number}, under {self.heading[:40]!r},"

    def reading(self, row: Row, mark: str) -> float:
        return number(self.cell(row).rstrip("% "), self.where(row), mark)

    def length_mm(self, row: Row, mark: str, unit_mm: float = 1.0) -> float:
        cell = plain(self.cell(row))
        unit_mm = unit_in(cell) or unit_in(self.heading) or unit_mm
        return round(unit_mm * number(re.sub(" ?[cm]m$", "", cell), self.where(row), mark), 6)

    def field_mm(self, row: Row, unit_mm: float = 1.0) -> tuple[float, float]:
        found = field_in(self.cell(row), unit_in(self.heading) or unit_mm)
        if found is None:
            raise InputError(
                f"{self.where(row)} has {self.cell(row)[:40]!r}, which is no field size. "
                "Write it as 100 or 100x100."
            )
        return found


def columns_of(row: Row, roles: Mapping[str, str]) -> dict[str, Column]:
    """Give each heading the first role whose pattern it matches, less its unit."""
    columns: dict[str, Column] = {}
    for place, heading in enumerate(row.cells):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
        words = re.sub(r"\b(in )?[cm]m2?\b", " ", re.sub(r"[^a-z0-9%]+", " ", plain(words)))
        words = " ".join(words.split())
        role = next((role for role, form in roles.items() if re.fullmatch(form, words)), None)
        if role in columns:
            raise InputError(
                f"Row {row.number} has both {columns[role].heading[:40]!r} and {heading[:40]!r}. "
                "Keep the one column that is meant."
            )
        if role:
            columns[role] = Column(place=place, heading=heading)
    return columns


def fields_across(row: Row) -> dict[int, str]:
    """Return the headings that are field sizes, by their places.

    Bare numbers count only if nothing but they follow the first heading.
    """
    cells = {place: cell for place, cell in enumerate(row.cells) if cell}
    fields = {place: cell for place, cell in cells.items() if field_in(cell, 1.0)}
    if sum(bool(re.search("[x×*]", plain(cell))) for cell in fields.values()) > 1:
        return fields
    if row.cells[row.indent] and field_in(row.cells[row.indent], 1.0) is None:
        del cells[row.indent]
    elif not row.indent:
        return {}
    return cells if all(field_in(cell, 1.0) for cell in cells.values()) else {}


def field_in(text: str, unit_mm: float) -> tuple[float, float] | None:
    if not (found := _FIELD.fullmatch(plain(text))):
        return None
    unit_mm = unit_in(text) or unit_mm
    x, y = (number(side or found[1], "A field size") for side in found.groups())
    return round(unit_mm * x, 6), round(unit_mm * y, 6)


def unit_in(text: str) -> float | None:
    found = re.search(r"(?<![a-z])[cm]m(?![a-z])", plain(re.sub("(?=[CM]m)", " ", text)))
    return _MM[found[0]] if found else None


def stated_mm(texts: Iterable[str], name: str) -> float | None:
    """Return the last length that titles give as "SSD = 90 cm" or "90 cm SSD".

    An SSD needs no unit, since none could be either.
    """
    length = r"(\d+(?:[.,]\d+)?) ?([cm]m\b)"
    for text in reversed([plain(text).replace("_", " ") for text in texts]):
        found = re.search(rf"(?<![a-z]){name}(?: of)?[ :=,;\t|]*{length}", text)
        if found := found or re.search(rf"{length} ?{name}", text):
            return _MM[found[2]] * number(found[1], "A title")
        if name == "ssd" and (found := re.search(r"(?<![a-z])ssd[ (\[cm)\]:=,;\t|-]*(\d+)", text)):
            return ssd_in_mm(float(found[1]))
    return None


def ssd_in_mm(value: float) -> float:
    return 10 * value if value < 200 else value


def is_remark(row: Row) -> bool:
    """Whether a row among the data is a title, a note or a total."""
    first = plain(row.filled[0])
    has_numbers = any(number_or_none(cell.rstrip("% ")) is not None for cell in row.filled)
    return bool(_REMARK.match(first)) or row.is_withdrawn or not (has_numbers or field_in(first, 1))
