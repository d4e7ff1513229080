"""A second beam, for a machine that is not the generic one."""

import tempfile
from dataclasses import replace
from pathlib import Path

from optimizer.formats.store.beam_file import save_beam
from optimizer.machine.beam_model import load_beam_model
from optimizer.machine.commissioning import Commissioning

# The generic beam but for its name and output, so that its dose is known by hand: 1.25 times.
TEN_MV = replace(
    load_beam_model(),
    name="10 MV FFF",
    energy_mv=10.0,
    flattened=False,
    reference_gy=1.25 * load_beam_model().reference_gy,
    commissioning=Commissioning(checks=(), cautions=("Its scans were too few.",)),
)


def beam_file(beam):
    with tempfile.TemporaryDirectory() as folder:
        save_beam(beam, Path(folder, "beam"))
        return Path(folder, "beam").read_bytes()
