"""Recalculate the Alderson phantom's 10 MV arc, against RayStation's dose.

python -m benchmarks.alderson ../shared/data/alderson-vmat

The export holds no beam data, so two beams stand in. Neither is fitted to that dose.
"""

import argparse
from pathlib import Path

from optimizer.dose.commissioning.commission import commission
from optimizer.formats.cases.loading import load_case
from optimizer.formats.scans.loading import read_scans
from optimizer.machine.beam_model import load_beam_model
from optimizer.recalculation.comparison import compare
from optimizer.recalculation.plan import recalculate
from tests.support.other_beams import OtherBeam, scan_table

# A usual depth dose: 73 % at 100 mm.
TEN_MV = OtherBeam(10, True, mu_per_mm=0.0044, build_up_mm=7.5, electron_mm=2.4, ssd_mm=1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    case = load_case(parser.parse_args().case)
    scans = read_scans([("scans", scan_table(TEN_MV).encode())], 10)
    print("| Beam | Level, % | 3 %, 2 mm | 3 %, 3 mm | 2 %, 2 mm |\n|---|---|---|---|---|")
    for beam in (load_beam_model(), commission(scans, 10, gy_per_100_mu=1.0).beam):
        found = compare(case, recalculate(case, [beam])).agreement
        assert found is not None
        cells = (f"{gamma.passed_pct:.1f} ({gamma.scaled_pct:.1f})" for gamma in found.gammas)
        print(f"| {beam.name} | {100 * found.ratio:.1f} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
