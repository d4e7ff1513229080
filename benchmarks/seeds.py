"""Run `hmoea optimize` for five seeds a case, and check each folder with plain NumPy.

python -m benchmarks.seeds [--no-refine] [CASE ...]      # tg119-peer needs benchmarks.speed first
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import CASES
from tests.support.run_check import check_run_folder

_DEFAULT = ("prostate-1", "prostate-2", "eclipse", "tg119", "tg119-peer")


def main(words: list[str]) -> None:
    options = [word for word in words if word == "--no-refine"]
    cases = [word for word in words if word not in options]
    print("| Case | Seed | Plans | Search, s | Refinement, s | Least gain, Gy | Largest gap, Gy |")
    print("|---|---|---|---|---|---|---|")
    for name in cases or _DEFAULT:
        case, protocol = CASES[name]
        for seed in range(1, 6):
            with tempfile.TemporaryDirectory() as out:
                command = [sys.executable, "-m", "hmoea_site", "optimize", case, "--out", out]
                command += ["--protocol", protocol, "--seed", str(seed), "--save-matrix"]
                subprocess.run(command + options, check=True, capture_output=True)
                check_run_folder(Path(out), refined=not options)
                run = json.loads((Path(out) / "run.json").read_bytes())
            plans, seconds = run["plans"], run["seconds"]
            refinement = "- | - | -"
            if not options:
                gain_gy, gap_gy = min(p["gain_gy"] for p in plans), max(p["gap_gy"] for p in plans)
                refinement = f"{seconds['refine']:.1f} | {gain_gy:.2f} | {gap_gy:.2f}"
            print(
                f"| {name} | {seed} | {len(plans)} | {seconds['search']:.1f} | {refinement} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
