"""The warm-up, which `make` runs before all is installed."""

import json
import re
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
REPORT = """
import json, sys
from numba.extending import is_jitted
from optimizer import warm_up

for part in warm_up.PARTS:
    warm_up.warm_up(part)
ours = [module for name, module in sys.modules.items() if name.startswith("optimizer.")]
used = [f.__module__ for m in ours for f in vars(m).values() if is_jitted(f) and f.signatures]
print(json.dumps([list(sys.modules), used]))
"""


def test_it_reaches_every_engine_with_only_what_make_installs_first():
    first = re.search(r"--constraint requirements.txt (.+)", (CHECKOUT / "Makefile").read_text())
    pinned = re.findall(r"^(.+)==", (CHECKOUT / "requirements.txt").read_text(), re.M)
    # NumPy asks for charset-normalizer, and does without it.
    later = set(pinned) - {*first[1].split(), "charset-normalizer"}

    output = subprocess.check_output([sys.executable, "-c", REPORT], cwd=CHECKOUT)

    modules, used = json.loads(output)
    homes = packages_distributions()
    assert not later & {home for name in modules for home in homes.get(name, ())}
    for engine in ("dose.pencil", "dose.final", "solver", "delivery.annealing", "delivery.arcs"):
        assert any(name.startswith(f"optimizer.{engine}") for name in used), engine
