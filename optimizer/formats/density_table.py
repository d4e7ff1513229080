"""A CT scanner's density table, as people paste or save it: a CT number and a density a line."""

import re

from optimizer.anatomy.densities import electron_density
from optimizer.errors import InputError
from optimizer.formats.scans.columns import columns_of
from optimizer.formats.scans.text import tables_of

_MOST_LINES = 5000
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d?[.,' ]\d{3}")  # no table has thousandths of a CT number
_BY_MASS = re.compile(r"g\s*/\s*c|g\W*cm|\bmass|physical", re.I)
_ROLES = {
    "hu": r"(mean )?(hu|hounsfield( units?)?|ct( numbers?| values?| no)?( hu)?)",
    "electron": r"r?ed|(rel(ative)? )?electron density( red| rel(ative)? to water)?",
    "density": r"((mass|physical) )?density( g.*)?",
}


def parse_density_table(text: str) -> tuple[tuple[float, float], ...]:
    """Return (HU, relative electron density), rising. A heading can say that it is by mass."""
    lines = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").splitlines()
    if len(lines) > _MOST_LINES:
        raise InputError(f"The density table has over {_MOST_LINES} lines. Give its corners only.")
    points: set[tuple[float, float]] = set()
    heading = ""
    for number, line in enumerate(_two_columns(lines), 1):
        cells = _cells(line.partition("#")[0])
        numeric = [bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell)) for cell in cells]
        if numeric == [True, True]:
            hu = re.sub(r"[.,' ]", "", cells[0]) if _GROUPED.fullmatch(cells[0]) else cells[0]
            density = re.sub(r"[' ]", "", cells[1])
            points.add((float(hu.replace(",", ".")), float(density.replace(",", "."))))
        elif not points and not re.match(r"\W*\d", line.partition("#")[0]) and sum(numeric) < 2:
            heading += f" {line}"
        elif cells:
            raise InputError(
                f"Line {number} of the density table, {line.strip()[:60]!r}, cannot be read. Give "
                "a CT number and a density, and nothing else, as in -700 0.29."
            )
    if heading.strip() and not points:
        raise InputError("The density table has no figures. Give a CT number and a density a line.")
    by_mass = _BY_MASS.search(heading) and "electron" not in heading.lower()
    return tuple((hu, electron_density(d) if by_mass else d) for hu, d in sorted(points))


def density_table_text(table: tuple[tuple[float, float], ...]) -> str:
    return "\n".join(f"{hu:.12g} {density:.12g}" for hu, density in table)


def _two_columns(lines: list[str]) -> list[str]:
    """Where headings name them, keep the CT number and the density alone, in that order."""
    try:
        rows = tables_of("\n".join(lines).encode())[""]
    except (InputError, KeyError):
        return lines
    for start, header in enumerate(rows):
        columns = columns_of(header, _ROLES)
        hu, density = columns.get("hu"), columns.get("electron") or columns.get("density")
        # A heading that was split at its spaces has more cells than its rows.
        widest = max((len(row.filled) for row in rows[start + 1 :]), default=0)
        if hu and density and widest == len(header.filled) and (widest > 2 or hu.place):
            lines = lines.copy()
            for row in rows[start:]:
                if not row.text.startswith("#") or row is header:
                    lines[row.number - 1] = f"{hu.cell(row)};{density.cell(row)}"
            if "electron" in columns:  # whatever a title says of mass
                lines[header.number - 1] = "electron density"
            break
    return lines


def _cells(line: str) -> list[str]:
    line = " ".join(line.replace("\t", ";").split())
    if '"' in line:
        line = re.sub(r'"([^"]*)"|,', lambda found: ";" if found[1] is None else found[1], line)
    for separator in (r"[;|]", r",? ,?", ","):
        cells = [cell for part in re.split(separator, line) if (cell := part.strip(" ,\ufeff"))]
        if len(cells) > 1:
            break
    return cells
