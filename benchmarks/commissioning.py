"""Commission a beam without two field sizes, and scan those two in each real engine's tank.

python -m benchmarks.commissioning ../shared/data/beam-6mv-w2cad --energy 6 [--without 20,150 ...]
"""

import argparse
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from benchmarks.tank import final_tank, pencil_tank
from optimizer.dose.commissioning.commission import commission
from optimizer.dose.commissioning.comparing import compare, compare_beam
from optimizer.dose.commissioning.prepared import prepare_scan
from optimizer.formats.scans.loading import load_scans
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.commissioning import ScanCheck
from optimizer.machine.measurements import Scan

TANKS = {"pencil beam": pencil_tank, "collapsed cone": final_tank}


def checked(beam: BeamModel, scans: list[Scan], engine: str) -> list[ScanCheck]:
    """The scans are of one field."""
    prepared = [prepare_scan(scan) for scan in scans]
    if engine not in TANKS:
        return [compare_beam(beam, each).check for each in prepared]
    side_mm = max(scans[0].field_mm)
    probe = TANKS[engine](beam, scans, 2.0 if side_mm <= 60 else 3.0 if side_mm <= 200 else 4.0)
    return [
        compare(each, lambda at_mm, scan=each.scan: probe(scan.points_mm(at_mm))).check
        for each in prepared
    ]


def worst(checks: list[ScanCheck], of_depth_doses: bool) -> str:
    own = [check for check in checks if ("depth dose" in check.label) == of_depth_doses]
    failed = sum(not check.passed for check in own)
    figure = f"{max(abs(check.worst) for check in own):.1f}" if own else "-"
    return figure + (f" ({failed} of {len(own)} fail)" if failed else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path)
    parser.add_argument("--energy", type=float, required=True)
    parser.add_argument("--without", nargs="+", metavar="MM,MM", help="by default, every pair")
    parser.add_argument("--closed-form", action="store_true", help="leave the engines out")
    args = parser.parse_args()
    measured = load_scans(args.scans, args.energy)
    pairs = [tuple(map(float, pair.split(","))) for pair in args.without or ()]
    engines = ["closed form"] if args.closed_form else list(TANKS)
    columns = [f"{engine}: {kind}" for engine in engines for kind in ("depth dose", "profile")]
    print(f"| Left out, mm | Field | {' | '.join(columns)} |\n|{'---|' * (2 + len(columns))}")
    for pair in pairs or combinations(sorted({scan.field_mm[0] for scan in measured.scans}), 2):
        kept = tuple(scan for scan in measured.scans if scan.field_mm[0] not in pair)
        beam = commission(replace(measured, scans=kept), args.energy).beam
        for side_mm in pair:
            scans = [scan for scan in measured.scans if scan.field_mm[0] == side_mm]
            found = [checked(beam, scans, engine) for engine in engines]
            cells = [worst(checks, kind) for checks in found for kind in (True, False)]
            print(f"| {pair[0]:g}, {pair[1]:g} | {side_mm:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
