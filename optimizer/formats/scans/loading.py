"""Files of scans become one beam's measurements. A file is known by its contents."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from optimizer.errors import InputError
from optimizer.formats.scans.columns import stated_mm
from optimizer.formats.scans.found import Found
from optimizer.formats.scans.mcc import is_mcc, read_mcc
from optimizer.formats.scans.outputs import read_output_table
from optimizer.formats.scans.table import NoScansError, read_tables
from optimizer.formats.scans.text import is_workbook, lines_of, tables_of
from optimizer.formats.scans.w2cad import is_w2cad, read_w2cad
from optimizer.machine.beam_model import SOURCE_AXIS_MM
from optimizer.machine.measurements import Measurements, OutputFactors, Scan

MAX_BYTES = 20_000_000  # of one file
MAX_SCANS = 400
SUFFIXES = (".mcc", ".asc", ".w2cad", ".cdp", ".csv", ".tsv", ".txt", ".xlsx")

NamedFile = tuple[str, bytes]


def named_file(path: Path) -> NamedFile:
    with path.open("rb") as file:
        return path.name, file.read(MAX_BYTES + 1)


def load_scans(paths: Iterable[Path], energy_mv: float) -> Measurements:
    """Read files, and those files of any folder that hold scans."""
    files = []
    for path in paths:
        if not path.is_dir():
            files.append(named_file(path))
            continue
        inside = [each for each in sorted(path.iterdir()) if each.suffix.lower() in SUFFIXES]
        own = [file for file in map(named_file, inside) if _may_hold_scans(*file)]
        if not own:
            raise InputError(f"The folder {path} has no scans. Give .mcc, W2CAD or CSV files.")
        files += own
    return read_scans(files, energy_mv)


def read_scans(files: Iterable[NamedFile], energy_mv: float) -> Measurements:
    scans: dict[tuple[object, ...], Scan] = {}  # by contents, so that a copy counts once
    notes, filters = [], set()
    for name, data in files:
        with _naming(name, data):
            found = _curves(data)
            reasons = Counter(each.reason_to_skip(energy_mv) for each in found)
            found = [each for each in found if not each.reason_to_skip(energy_mv)]
            notes += [
                f"{name}: left out {count} scan{'s' * (count > 1)} ({reason})."
                for reason, count in reasons.items()
                if reason
            ]
            ssd_mm = 0.0
            if any(each.ssd_mm is None for each in found):
                ssd_mm, source = _unstated_ssd_mm(name, found)
                notes.append(f"{name} states no SSD: {ssd_mm:g} mm is taken from {source}.")
            for each in found:
                scan = each.as_scan(ssd_mm if each.ssd_mm is None else each.ssd_mm)
                scans[scan.label, scan.ssd_mm, scan.reading.tobytes()] = scan
                filters.add(each.flattened)
    if not scans:
        raise InputError(" ".join([*notes, "No scan is left. Check the files and the energy."]))
    if len(scans) > MAX_SCANS:
        raise InputError(f"There are {len(scans)} scans. Give at most {MAX_SCANS}, of one beam.")
    if filters >= {True, False}:
        raise InputError(
            "Some scans are with a flattening filter and some without. Commission each beam alone."
        )
    ordered = sorted(scans.values(), key=lambda s: (s.field_mm, s.is_profile, s.curve, s.depth_mm))
    flattened = next(iter(filters - {None}), None)
    return Measurements(scans=tuple(ordered), flattened=flattened, notes=tuple(notes))


def read_outputs(file: NamedFile) -> OutputFactors:
    with _naming(*file):
        return read_output_table(file[1])


@contextmanager
def _naming(name: str, data: bytes) -> Iterator[None]:
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"It is over {MAX_BYTES // 10**6} MB. Give one beam's scans only.")
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def _curves(data: bytes) -> list[Found]:
    lines = [] if is_workbook(data) else lines_of(data)
    if is_mcc(lines):
        return list(read_mcc(lines))
    if is_w2cad(lines):
        return list(read_w2cad(lines))
    return read_tables(tables_of(data))


def _may_hold_scans(name: str, data: bytes) -> bool:
    """Pass over the licence or the output factors in a folder, but not over damaged scans."""
    if name.startswith((".", "~$")):
        return False
    try:
        _curves(data)
    except NoScansError:
        return False
    except InputError:
        pass
    return True


def _unstated_ssd_mm(name: str, found: list[Found]) -> tuple[float, str]:
    if named_mm := stated_mm([name], "ssd"):
        return named_mm, "its name"
    estimates_mm = []
    for each in found:
        scan = each.as_scan(SOURCE_AXIS_MM)
        if scan.curve in ("crossplane", "inplane") and min(scan.field_mm) >= 40:
            edges_mm = [edge for edge in scan.measured_edges_mm() if edge is not None]
            distance_mm = SOURCE_AXIS_MM + scan.depth_mm
            if len(edges_mm) == 2:
                widening = np.ptp(edges_mm) / 2 / scan.edge_mm
                estimates_mm.append(distance_mm * widening - scan.depth_mm)
    estimate_mm = float(np.median(estimates_mm or [np.nan]))
    if not abs(estimate_mm - (usual_mm := 50 * np.rint(estimate_mm / 50))) < 20:
        raise InputError("It states no SSD. Add the column ssd_mm, or a first line 'SSD 1000 mm'.")
    return float(usual_mm), "the widths of its profiles"
