"""Race pyRadPlan on TG-119 and a head and neck, in one run. See docs/performance.md.

HMOEA_PEER_PYTHON=.peer/bin/python python -m benchmarks.speed [PATIENT]
"""

import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from benchmarks.cases import CASES, uneased
from benchmarks.timing import PEER_FILE, Timing, alone, peak_gb, peer_python, peer_tg119, time_run
from optimizer.anatomy.resample import on_dose_grid
from optimizer.dose.beams import BeamGeometry, Beamlets
from optimizer.dose.engine import influence_of
from optimizer.formats.cases.loading import load_case
from optimizer.formats.store.case_file import case_from_arrays, save_case

_PEER_MM = 5.0
_MOST_GB = 2.0


def _peers_beamlets(peer: Any) -> Beamlets:
    beam, centres_mm = peer["rays_mm"][:, 0].astype(int), peer["rays_mm"][:, 1:]
    column, row = np.rint((centres_mm - centres_mm.min(axis=0)) / _PEER_MM).astype(int).T
    geometry = BeamGeometry(
        gantry_deg=tuple(peer["gantry_deg"]),
        isocentre_mm=tuple(peer["isocentre_mm"]),
        beamlet_mm=(_PEER_MM, _PEER_MM),
        centres_mm=centres_mm,
    )
    return Beamlets(beam=beam, column=column, row=row, geometry=geometry)


def _save_peers_case() -> None:
    peer = np.load(PEER_FILE)
    case = case_from_arrays(
        {name.removeprefix("mask "): peer[name] for name in peer if name.startswith("mask ")},
        spacing_mm=peer["spacing_mm"],
        origin_mm=peer["origin_mm"],
        body="BODY",
        ct_hu=peer["ct_hu"],
        matrix=csr_array((peer["data"], peer["indices"], peer["indptr"])),
        beamlets=_peers_beamlets(peer),
    )
    save_case(case, CASES["tg119-peer"][0])


def _time_dose() -> tuple[float, int, float]:
    anatomy, theirs = load_case(CASES["tg119"][0]).anatomy, _peers_beamlets(np.load(PEER_FILE))
    assert theirs.geometry is not None
    order = np.lexsort((theirs.column, theirs.row, theirs.beam))
    centre_mm = tuple(anatomy.grid.centres_mm(anatomy["OuterTarget"].voxels).mean(axis=0))
    geometry = replace(
        theirs.geometry, centres_mm=theirs.geometry.centres_mm[order], isocentre_mm=centre_mm
    )
    beamlets = Beamlets(
        beam=theirs.beam[order],
        column=theirs.column[order],
        row=theirs.row[order],
        geometry=geometry,
    )
    began = time.perf_counter()
    influence = influence_of(on_dose_grid(anatomy, _PEER_MM), beamlets)
    return time.perf_counter() - began, influence.matrix.nnz, peak_gb()


def _time_case(name: str) -> Timing:
    return time_run(uneased(name))


def main(patient: str = "pt_66") -> int:
    python, here = peer_python(), Path(__file__).parent
    # Compile first: that is paid once for an installation, not for a run.
    subprocess.run([sys.executable, "-m", "optimizer.warm_up"], check=True)

    peer = peer_tg119()
    dose_s, plan_s = float(peer["dose_seconds"]), float(peer["plan_seconds"])
    alone(_save_peers_case)
    our_dose_s, entries, dose_gb = alone(_time_dose)
    phantom = alone(_time_case, "tg119-peer")

    printed = subprocess.check_output([python, here / "peer_openkbp.py", CASES[patient][0]])
    head_plan_s = float(printed.split()[-1])
    head = alone(_time_case, patient)

    print(f"\nTG-119: {phantom}\n{patient}: {head}")
    print(f"Entries in TG-119's matrix: ours {entries:,}, the peer's {len(peer['data']):,}.\n")
    rows = [
        (f"{patient}: search and refinement", head.whole_s, head_plan_s, 2, head.peak_gb),
        (f"{patient}: ten acceptable plans", head.ten_plans_s, head_plan_s, 0.5, head.peak_gb),
        ("TG-119: search and refinement", phantom.whole_s, plan_s, 1, phantom.peak_gb),
        ("TG-119: the search", phantom.search_s, plan_s, 0.35, phantom.peak_gb),
        ("TG-119: the influence matrix", our_dose_s, dose_s, 1 / 20, dose_gb),
    ]
    print("| Work | Ours, s | The peer's, s | Ratio | Limit | Peak, GB |")
    print("|---|---|---|---|---|---|")
    for name, ours, theirs, most, gb in rows:
        print(f"| {name} | {ours:.2f} | {theirs:.1f} | {ours / theirs:.3f} | {most} | {gb:.2f} |")
    return int(any(ours / theirs > most or gb > _MOST_GB for _, ours, theirs, most, gb in rows))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
