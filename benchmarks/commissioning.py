"""Commission a beam without some field sizes, and scan those in the final engine's tank.

python -m benchmarks.commissioning ../shared/data/beam-6mv-w2cad --energy 6 --without 20,150 ...
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.tank import checked_in_tank
from optimizer.dose.commissioning.commission import commission
from optimizer.formats.scans.loading import load_scans
from optimizer.machine.commissioning import ScanCheck
from optimizer.machine.measurements import Measurements


def left_out(
    measured: Measurements, energy_mv: float, sides_mm: Sequence[float]
) -> Iterator[list[ScanCheck]]:
    """Yield the checks of each field in `sides_mm`, for a beam that has seen none of them."""
    kept = tuple(scan for scan in measured.scans if scan.field_mm[0] not in sides_mm)
    beam = commission(replace(measured, scans=kept), energy_mv).beam
    for side_mm in sides_mm:
        scans = [scan for scan in measured.scans if scan.field_mm[0] == side_mm]
        yield checked_in_tank(beam, scans, 2.0 if side_mm <= 40 else 3.0 if side_mm <= 200 else 4.0)


def worst(checks: list[ScanCheck], of_depth_doses: bool) -> str:
    own = [check for check in checks if ("depth dose" in check.label) == of_depth_doses]
    failed = sum(not check.passed for check in own)
    figure = f"{max(abs(check.worst) for check in own):.1f}" if own else "-"
    return figure + (f" ({failed} of {len(own)} fail)" if failed else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path)
    parser.add_argument("--energy", type=float, required=True)
    parser.add_argument("--without", nargs="+", metavar="MM,MM", required=True)
    args = parser.parse_args()
    measured = load_scans(args.scans, args.energy)
    print("| Left out, mm | Depth doses, points | Profiles, % |\n|---|---|---|")
    for pair in args.without:
        found = list(left_out(measured, args.energy, [float(mm) for mm in pair.split(",")]))
        cells = [", ".join(worst(checks, kind) for checks in found) for kind in (True, False)]
        print(f"| {pair.replace(',', ', ')} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
