"""Run `hmoea optimize` for five seeds a case, and check each folder with plain NumPy.

python -m benchmarks.seeds [CASE ...]      # tg119-peer needs benchmarks.speed first
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import CASES
from tests.support.run_check import check_run_folder

_DEFAULT = ("prostate-1", "prostate-2", "eclipse", "tg119", "tg119-peer")


def main(cases: list[str]) -> None:
    print("| Case | Seed | Plans | Search, s | Refinement, s | Least gain, Gy | Largest gap, Gy |")
    print("|---|---|---|---|---|---|---|")
    for name in cases or _DEFAULT:
        case, protocol = CASES[name]
        for seed in range(1, 6):
            with tempfile.TemporaryDirectory() as out:
                command = [sys.executable, "-m", "hmoea_site", "optimize", case, "--out", out]
                command += ["--protocol", protocol, "--seed", str(seed), "--save-matrix"]
                subprocess.run(command, check=True, capture_output=True)
                check_run_folder(Path(out))
                run = json.loads((Path(out) / "run.json").read_bytes())
            plans, seconds = run["plans"], run["seconds"]
            gain_gy, gap_gy = min(p["gain_gy"] for p in plans), max(p["gap_gy"] for p in plans)
            print(
                f"| {name} | {seed} | {len(plans)} | {seconds['search']:.1f} | "
                f"{seconds['refine']:.1f} | {gain_gy:.2f} | {gap_gy:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
