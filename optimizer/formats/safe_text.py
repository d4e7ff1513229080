"""Users' text on its way into a spreadsheet or a file name, where it must stay text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real

# East Asian spreadsheets also start a formula at the full-width signs.
_FORMULA_START = re.compile(r"['\s]*[\t\r=+\-@＝＋－＠]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_NAME_BYTES = 120


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def plain_text(cell: str) -> str:
    """Undo `spreadsheet_text`, for a file of ours that is read back."""
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell[1:]) else cell


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Write a table as CSV. Numbers stay numbers, None is an empty cell, and the rest is text."""
    out = io.StringIO()
    writer = csv.writer(out)
    # Where the list separator is a semicolon, an unquoted one would begin a new cell.
    quoting_writer = csv.writer(out, quoting=csv.QUOTE_ALL)
    for row in rows:
        cells = [_cell(value) for value in row]
        splits = any(";" in cell or "\t" in cell for cell in cells)
        (quoting_writer if splits else writer).writerow(cells)
    # Without a byte-order mark Excel reads UTF-8 in the machine's own code page.
    return out.getvalue().encode("utf-8-sig", errors="replace")


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return f"{float(value):.10g}" if math.isfinite(value) else ""
    return spreadsheet_text(str(value))


def safe_file_name(text: str, *, fallback: str = "file") -> str:
    """Reduce text to one path component that is valid on Linux, macOS and Windows.

    Letters and digits of every script are kept. Add the extension afterwards.
    """
    kept = "".join(
        char if unicodedata.category(char)[0] in "LMN" or char in "._" else "-"
        for char in unicodedata.normalize("NFC", text)
    )
    name = re.sub(r"-+", "-", re.sub(r"\.{2,}", ".", kept))
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip("-.") or fallback
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name
