"""Protocol tables: reading them from CSV, XLSX or pasted text, and writing them back."""

import csv
import io
import os
import re
from importlib import resources
from pathlib import Path

from optimizer.errors import InputError
from optimizer.formats.protocol_cells import MAX_BYTES, decode, split_rows, text_lines
from optimizer.formats.protocol_layout import fit, lay_out
from optimizer.formats.protocol_workbook import read_sheets
from optimizer.protocol.model import Protocol
from optimizer.protocol.notation import Goal
from optimizer.protocol.reading import Reading, canonical, read_lines

BUILTIN_PREFIX = "builtin:"
EXAMPLE_NOTICE = "Built-in protocols are examples, which a site's physicist must check."

_BUILTINS = resources.files("optimizer.formats") / "builtin_protocols"


def load_protocol(source: str | os.PathLike[str]) -> Protocol:
    """Read a CSV or XLSX file, or `builtin:NAME`."""
    return read_source(source).checked()


def parse_protocol(text: str) -> Protocol:
    """Read a table that was typed or pasted."""
    return read_protocol(text).checked()


def read_source(source: str | os.PathLike[str]) -> Reading:
    """Read a file or `builtin:NAME`, keeping how each row was understood."""
    name = os.fspath(source)
    if name.startswith(BUILTIN_PREFIX):
        return read_protocol(builtin_text(name.removeprefix(BUILTIN_PREFIX)))
    try:
        with Path(name).open("rb") as file:
            return read_protocol(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise InputError(
            f"The protocol {name} cannot be opened: {error.strerror}. Give a CSV or XLSX file, "
            f"or builtin:NAME with one of: {', '.join(builtin_names())}."
        ) from error


def read_protocol(content: str | bytes) -> Reading:
    """Read text or a file's bytes. Faults are returned in the reading, not raised."""
    try:
        if len(content) > MAX_BYTES:
            raise InputError(
                f"The protocol is over the limit of {MAX_BYTES // 10**6} MB. "
                "Check that it is the right file."
            )
        if isinstance(content, str):
            return _read_text(content, [])
        return _read_workbook(content) if content[:2] == b"PK" else _read_text(*decode(content))
    except InputError as error:
        return Reading(lines=(), protocol=None, errors=(str(error),))


def _read_text(text: str, notes: list[str]) -> Reading:
    lines, separators = text_lines(text)
    tables = {separator: split_rows(lines, separator) for separator in separators}
    separator = max(tables, key=lambda each: fit(tables[each]))
    written, more = lay_out(tables[separator], by_commas=separator == ",")
    return read_lines(written, notes + more)


def _read_workbook(data: bytes) -> Reading:
    sheets = read_sheets(data)
    tables = [title for title, rows in sheets.items() if any(fit(rows))] or list(sheets)[:1]
    if len(tables) > 1:
        raise InputError(
            f"The workbook has a protocol on each of the sheets {', '.join(map(repr, tables))}. "
            "Hide or delete all but one, or save that one as CSV."
        )
    notes = [f"Sheet {title!r} has no goals, and is not read." for title in sheets.keys() - tables]
    written, more = lay_out(sheets[tables[0]] if tables else [], by_commas=False)
    return read_lines(written, sorted(notes) + more)


def protocol_rows(protocol: Protocol) -> list[tuple[str, str, str]]:
    """Return (structure, goal, priority) for each goal, in canonical notation."""
    highest = protocol.highest_prescription
    goals: list[tuple[str, Goal]] = [(goal.structure, goal) for goal in protocol.prescriptions]
    goals += [(goal.structure, goal) for goal in protocol.limits]
    goals += [(goal.structure, goal) for goal in protocol.objectives]
    goals += [(structure, "optional") for structure in protocol.optional]
    fractions = highest.fractions if highest else None
    return [(structure, *canonical(goal, fractions)) for structure, goal in goals]


def protocol_text(protocol: Protocol) -> str:
    """Return canonical CSV, which `parse_protocol` reads back to an equal protocol."""
    rows = protocol_rows(protocol)
    columns = 2 if all(priority in ("", "must", "1") for *_, priority in rows) else 3
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("structure", "goal", "priority")[:columns])
    for structure, goal, priority in rows:
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        guard = "'" if re.match(r"'*[=+\-@#]", structure) else ""
        writer.writerow((guard + structure, goal, priority)[:columns])
    return text.getvalue()


def builtin_names() -> tuple[str, ...]:
    files = (entry.name for entry in _BUILTINS.iterdir())
    return tuple(sorted(name.removesuffix(".csv") for name in files if name.endswith(".csv")))


def builtin_text(name: str) -> str:
    if name not in builtin_names():
        raise InputError(
            f"There is no built-in protocol {name!r}. Choose one of: {', '.join(builtin_names())}."
        )
    return (_BUILTINS / f"{name}.csv").read_text(encoding="utf-8")


def builtin_summary(name: str) -> str:
    """Return the comment on a built-in protocol's first line."""
    return builtin_text(name).partition("\n")[0].removeprefix("#").strip()
