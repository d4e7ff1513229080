"""A file's bytes as lines or tables, and its words as numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable

from optimizer.errors import InputError
from optimizer.formats.protocols.cells import Row, decode, split_rows, text_lines
from optimizer.formats.protocols.workbook import read_sheets

_MAX_ROWS = 300_000
_DASHES = dict.fromkeys(map(ord, "−‐‑‒–—"), "-")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?")
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0} ']\d{{3}})+(?:[{1}]\d*)?"
_UNREADABLE = (
    "It is not text or an XLSX workbook, is damaged, or is too long. Export it again as PTW .mcc, "
    "W2CAD or CSV."
)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK")


def lines_of(data: bytes) -> list[str]:
    return _lines(data)[0]


def tables_of(data: bytes) -> dict[str, list[Row]]:
    """Return the rows of each sheet by its name, which text does not have."""
    if is_workbook(data):
        try:
            return read_sheets(data, _MAX_ROWS)
        except InputError as error:
            raise InputError(_UNREADABLE) from error
    lines, separators = _lines(data)
    sample = lines[:: max(len(lines) // 200, 1)]
    # Tabs and semicolons come first, since their tables may have decimal commas too.
    for separator in separators:
        if 2 * sum(separator in line for line in sample) > sum(map(_has_text, sample)):
            break
    else:
        separator = " "
    if separator == "," and sum(map(_is_spaced, sample)) * 2 > len(sample):
        separator = " "
    if separator == " ":  # a unit in brackets belongs to the heading before it
        lines = [re.sub(r"\s+(?=[(\[])|\s+(?=[x×] )|(?<= [x×])\s+", "", line) for line in lines]
        lines = [line.lstrip("# ") for line in lines]
    return {"": split_rows(lines, separator)}


def _has_text(line: str) -> bool:
    return bool(line.strip()) and not line.lstrip().startswith("#")


def _is_spaced(line: str) -> bool:
    return bool(re.search(r"\d +[-+\w]", line)) and not re.search(r"\D,|,\D", line)


def _lines(data: bytes) -> tuple[list[str], tuple[str, ...]]:
    try:
        return text_lines(decode(data)[0], _MAX_ROWS)
    except InputError as error:
        raise InputError(_UNREADABLE) from error


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_DASHES).lower().strip()


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the one mark that the cells show to be decimal. 1,000 alone shows nothing."""
    marks = {
        found[1] or found[2]
        for cell in cells
        if (found := re.search(r"\b0([.,])\d|\d([.,])(?:\d{1,2}|\d{4,})(?!\d)", cell))
    }
    return marks.pop() if len(marks) == 1 else ""


def number_or_none(text: str, mark: str = "") -> float | None:
    """Read either decimal mark; with `mark` known, the other may group thousands."""
    text = plain(text).lstrip("'")
    if mark and re.fullmatch(_GROUPED.format(other := ".,"[mark == "."], mark), text):
        text = re.sub(f"[{other} ']", "", text)
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def number(text: str, where: str, mark: str = "") -> float:
    value = number_or_none(text, mark)
    if value is None:
        raise InputError(f"{where} has {text[:40]!r} where a number belongs. Correct it.")
    return value
