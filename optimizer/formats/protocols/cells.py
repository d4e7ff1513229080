"""A protocol file's bytes become rows of text cells, whatever saved it."""

import codecs
import csv
import io
import re
import unicodedata
from dataclasses import dataclass

from optimizer.errors import InputError

MAX_ROWS = 2000  # that are not blank
MAX_BYTES = 5_000_000
MAX_COLUMNS = 100
SEPARATORS = ("\t", ";", ",", "|")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\x1a"))
_NOT_A_TABLE = "The file is not a protocol table, or is damaged. Save it again as CSV or XLSX."


@dataclass(frozen=True, kw_only=True)
class Row:
    number: int  # from 1
    cells: tuple[str, ...]
    text: str
    withdrawn: frozenset[int] = frozenset()  # the places of cells that are struck through or hidden
    notes: tuple[str, ...] = ()

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def indent(self) -> int:
        return next(place for place, cell in enumerate(self.cells) if cell)

    @property
    def is_withdrawn(self) -> bool:
        return len(self.withdrawn) == len(self.filled)


def clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell.translate(_INVISIBLE)).split())


def check_row_count(count: int, max_rows: int = MAX_ROWS) -> None:
    if count > max_rows:
        raise InputError(
            f"The protocol has more than the limit of {max_rows} rows. Keep one protocol a file."
        )


def decode(data: bytes) -> tuple[str, list[str]]:
    """Return a file's text, and a note if its encoding had to be inferred."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "The file is an old-style (.xls) or password-protected workbook. "
            "Save it as XLSX without a password, or as CSV."
        )
    encoding, notes = _marked_encoding(data), []
    if encoding is None:
        encoding = _legacy_encoding(data)
        notes.append(
            f"The file is not Unicode, and is read as {encoding}. If a name looks wrong, save the "
            "file as UTF-8."
        )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError(_NOT_A_TABLE) from None
    if re.search(r"[\x00-\x08\x0e-\x19]", text) or text.startswith(("%PDF", "{\\rtf")):
        raise InputError(_NOT_A_TABLE)
    return text, notes


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    # The signs ≤ and ≥ before a number give a code page away where statistics on so little text
    # cannot.
    for encoding in ("cp932", "gb18030", "mac_roman", "cp437"):
        text = data.decode(encoding, errors="replace")
        if "\ufffd" not in text and re.search(r"[ -~][≤≥≦≧][ ,;\t]*\d", text):
            return encoding
    words = re.findall(r"[^\x00-\x7f]+", data.decode("cp1251", errors="replace"))
    is_cyrillic = all(re.fullmatch("[А-ЯЁ]?[а-яё]*|[А-ЯЁ]{1,5}", word) for word in words)
    if is_cyrillic and max(map(len, words)) > 3:
        return "cp1251"
    if re.search(rb"[\x80-\xff]{3}", data) or "\ufffd" in data.decode("cp1252", errors="replace"):
        from charset_normalizer import from_bytes

        if best := from_bytes(data).best():
            return best.encoding
    return "cp1252"


def text_lines(text: str, max_rows: int = MAX_ROWS) -> tuple[list[str], tuple[str, ...]]:
    """Return a text's lines, and the separators that it may use."""
    lines = io.StringIO(text.translate(_INVISIBLE), newline=None).readlines()
    check_row_count(sum(1 for line in lines if line.strip(' \t\n,;|"')), max_rows)
    if lines and (declared := re.fullmatch(r'"?sep=([^"\n])"?[,;]*\n?', lines[0], re.IGNORECASE)):
        return ["\n", *lines[1:]], (declared[1],)
    return lines, SEPARATORS


def split_rows(lines: list[str], separator: str) -> list[Row]:
    """Split lines into cells, and drop the blank rows."""
    rows, start = [], 0
    while start < len(lines):
        cells, length = _record(lines, start, separator) if lines[start].strip() else ([], 1)
        if any(cleaned := tuple(map(clean, cells))):
            text = "".join(lines[start : start + length]).strip()
            rows.append(Row(number=start + 1, cells=cleaned, text=text))
        start += length
    return rows


def _record(lines: list[str], start: int, separator: str) -> tuple[list[str], int]:
    """Return the cells that begin on a line, and how many lines they span."""
    if not lines[start].lstrip().startswith("#"):
        following = (lines[place] for place in range(start, len(lines)))
        reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            pass  # A stray quote must not swallow the rows below it.
    return [cell.strip().strip('"') for cell in lines[start].split(separator)], 1
