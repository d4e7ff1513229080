"""The sheets of an XLSX workbook as rows of text, as a person sees them."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from typing import Any

from optimizer.errors import InputError
from optimizer.formats.protocols.cells import MAX_COLUMNS, MAX_ROWS, Row, check_row_count, clean
from optimizer.formats.protocols.marks import footnote, struck
from optimizer.protocol.metrics import number

MAX_UNPACKED_BYTES = 20_000_000
_LAST_ROW = 1_048_576  # a sheet's own limit
_MAX_SPANNED_CELLS = 200_000
_SPAN = re.compile(rb"<(?:\w+:)?(?:mergeCell|hyperlink)\b[^<>]*\bref=[\"']([^\"']*)")
_DIGITS = r"General|[0#?][0#?.,]*(?:E[+-]0+)?"
_FORMAT = re.compile(rf'"[^"]*"|\[[^\]]*\]|[\\_*].|{_DIGITS}|.')


def read_sheets(data: bytes, max_rows: int = MAX_ROWS) -> dict[str, list[Row]]:
    """Return the rows that are not blank, for each visible sheet that has any."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"The workbook unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB. "
                    "Copy the protocol into a workbook of its own."
                )
            if _spanned_cells(archive) > _MAX_SPANNED_CELLS:
                raise InputError(
                    f"The workbook has over {_MAX_SPANNED_CELLS} merged cells. "
                    "Copy the protocol into a workbook of its own."
                )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter
            return _sheets(data, max_rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do
        raise InputError(
            "The file is not an XLSX workbook, or is damaged. Save it again as XLSX or CSV."
        ) from error


def _spanned_cells(archive: zipfile.ZipFile) -> int:
    """Count the cells in merged and linked ranges, for each of which openpyxl makes an object."""
    from openpyxl.utils import range_boundaries

    count = 0
    for name in archive.namelist():
        for span in _SPAN.findall(archive.read(name) if name.endswith(".xml") else b""):
            left, top, right, bottom = range_boundaries(span.decode())
            count += (right - left + 1) * (bottom - top + 1)
    return count


def _sheets(data: bytes, max_rows: int) -> dict[str, list[Row]]:
    from openpyxl import load_workbook

    formulas = load_workbook(io.BytesIO(data), read_only=True)
    typed = {
        sheet.title: _typed(sheet, max_rows)
        for sheet in formulas.worksheets
        if sheet.sheet_state == "visible"
    }
    # Only a full load has the merged, hidden and partly formatted cells.
    shown = load_workbook(io.BytesIO(data), data_only=True, rich_text=True)
    return {title: _rows(shown[title], cells) for title, cells in typed.items() if cells}


def _typed(sheet: Any, max_rows: int) -> dict[tuple[int, int], object]:
    """Return what was typed in each cell that is not empty, by its row and column."""
    sheet.reset_dimensions()  # The size that a file declares may be wrong, and would cut rows off.
    typed: dict[tuple[int, int], object] = {}
    count = 0
    for place, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if place > _LAST_ROW:
            raise ValueError("A row lies beyond the end of the sheet.")
        cells = enumerate(row[:MAX_COLUMNS], 1)
        if filled := {(place, at): value for at, value in cells if value not in (None, "")}:
            typed |= filled
            check_row_count(count := count + 1, max_rows)
    return typed


def _rows(sheet: Any, typed: dict[tuple[int, int], object]) -> list[Row]:
    table: dict[int, dict[int, str]] = defaultdict(dict)
    for (row, column), value in typed.items():
        if text := _text(sheet.cell(row, column), value):
            table[row][column] = text
    for span in sheet.merged_cells.ranges:
        text = table[span.min_row].get(span.min_col, "")
        is_title = len(table[span.min_row]) == 1 and span.max_col > span.min_col
        for row in [] if is_title else range(span.min_row, span.max_row + 1):
            if table.get(row):
                columns = range(span.min_col, min(span.max_col, MAX_COLUMNS) + 1)
                table[row] |= dict.fromkeys(columns, text)
    hidden = {
        column
        for each in sheet.column_dimensions.values()
        if each.hidden
        for column in range(each.min, min(each.max, MAX_COLUMNS) + 1)
    }
    rows = []
    for row, texts in sorted(table.items()):
        for column, text in texts.items():
            if column in hidden or sheet.row_dimensions[row].hidden:
                texts[column] = struck(text.replace("~~", ""))
        if any(cells := tuple(texts.get(at + 1, "") for at in range(max(texts, default=0)))):
            remarks = (sheet.cell(row, column).comment for column in texts)
            notes = tuple(clean(remark.text) for remark in remarks if remark)
            rows.append(
                Row(number=row, cells=cells, text=" | ".join(filter(None, cells)), notes=notes)
            )
    return rows


def _text(cell: Any, typed: object) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated is shown, so that its row fails and is not skipped.
        return clean(str(typed)) if cell.data_type == "n" else ""
    if isinstance(value, list):  # runs of text, of which the plain ones have the cell's font
        runs = [(str(run), getattr(run, "font", cell.font)) for run in value]
    elif isinstance(value, bool) or not isinstance(value, int | float):
        runs = [(str(value), cell.font)]
    else:
        runs = [(_number(value, cell.number_format), cell.font)]
    text = ""
    for run, font in runs:
        if (
            font.vertAlign == "superscript"
            and run.strip()
            and not (text + run).strip().endswith("cm3")
        ):
            run = footnote(run)
        text += struck(run) if font.strike else run
    return clean(text)


def _number(value: float, number_format: str) -> str:
    """A cell that shows 20% holds 0.2, and one that shows ≤ 45 Gy may hold a bare 45."""
    parts = _FORMAT.findall(number_format.split(";")[0])
    digits = [place for place, part in enumerate(parts) if re.fullmatch(_DIGITS, part)]
    # A fourth decimal shows that 1.125 has no thousands, whatever mark the text cells use.
    shown = re.sub(r"^[1-9]\d?\.\d{3}$", r"\g<0>0", number(100 * value if "%" in parts else value))
    if not digits:
        return shown
    before, after = (
        "".join(part.strip('"\\') for part in side if part[0] not in "[_*")
        for side in (parts[: digits[0]], parts[digits[-1] + 1 :])
    )
    return f"{before}{shown}{after}"
