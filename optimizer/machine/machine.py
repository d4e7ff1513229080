"""A treatment machine: its collimator, its speeds, the clinic's CT density table and its beams."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from optimizer.anatomy.densities import MAX_DENSITY
from optimizer.errors import InputError
from optimizer.machine.beam_model import BeamModel, load_beam_model
from optimizer.machine.collimator import GENERIC_COLLIMATOR, Collimator, check_range


@dataclass(frozen=True, kw_only=True)
class Machine:
    """The defaults are usual figures, of no one make."""

    name: str = GENERIC_COLLIMATOR.name  # as the clinic's planning system knows it
    collimator: Collimator = GENERIC_COLLIMATOR  # takes the machine's name, for the RT Plan
    gantry_speed_deg_s: float = 6.0
    min_mu_per_min: float = 50.0
    max_mu_per_min: float = 600.0
    # (HU, relative electron density), rising. If empty, each beam keeps the table that it has.
    density_by_hu: tuple[tuple[float, float], ...] = ()
    beams: tuple[BeamModel, ...] = field(default_factory=lambda: (load_beam_model(),))

    def __post_init__(self) -> None:
        object.__setattr__(self, "collimator", replace(self.collimator, name=self.name))
        table = tuple((float(hu), float(density)) for hu, density in self.density_by_hu)
        object.__setattr__(self, "density_by_hu", table)
        check_range("The gantry's speed in degrees a second", self.gantry_speed_deg_s, 0.5, 60)
        check_range("The highest dose rate in MU a minute", self.max_mu_per_min, 50, 5000)
        check_range(
            "The lowest dose rate in MU a minute", self.min_mu_per_min, 0, self.max_mu_per_min
        )
        if table:
            _check_densities(table)
        names = [beam.name for beam in self.beams]
        if not names:
            raise InputError(f"{self.name} would have no beam. Add another one first.")
        if len(set(names)) < len(names):
            raise InputError(f"Two beams of {self.name} have one name. Rename one of them.")

    @property
    def speeds(self) -> dict[str, float]:
        keys = ("gantry_speed_deg_s", "min_mu_per_min", "max_mu_per_min")
        return {key: getattr(self, key) for key in keys}

    def beam(self, name: str | None = None) -> BeamModel:
        """Return a beam, or else the first, ready for a dose engine: with the density table."""
        for beam in self.beams:
            if name in (None, beam.name):
                return replace(beam, density_by_hu=self.density_by_hu or beam.density_by_hu)
        names = ", ".join(beam.name for beam in self.beams)
        raise InputError(f"{self.name} has no beam named {name!r}. Choose from {names}.")

    def with_beam(self, beam: BeamModel) -> "Machine":
        """Add a beam, or put it in the place of the one with its name."""
        beams = {each.name: each for each in (*self.beams, beam)}
        return replace(self, beams=tuple(beams.values()))

    def only(self, name: str | None = None) -> "Machine":
        """Return the machine as a run freezes it: with one beam."""
        return replace(self, beams=(self.beam(name),))


def machine_with(collimator: Collimator, beam: BeamModel | None = None) -> Machine:
    """Return a machine of usual speeds, named after its collimator."""
    return Machine(name=collimator.name, collimator=collimator, beams=(beam or load_beam_model(),))


def energy_text(energies_mv: Sequence[float], *, flattened: bool) -> str:
    return " and ".join(f"{mv:g}" for mv in energies_mv) + (" MV" if flattened else " MV FFF")


def beam_label(beam: BeamModel) -> str:
    """Its name, and its energy unless the name ends with it."""
    energy = energy_text((beam.energy_mv,), flattened=beam.flattened)
    return beam.name if f" {beam.name}".endswith(f" {energy}") else f"{beam.name} ({energy})"


def _check_densities(table: tuple[tuple[float, float], ...]) -> None:
    for hu, density in table:
        check_range("A CT number in the density table", hu, -5000, 100_000)
        check_range(f"The relative electron density at {hu:g} HU", density, 0, MAX_DENSITY)
    for (hu, density), (next_hu, next_density) in pairwise(table):
        if next_hu <= hu or next_density < density:
            raise InputError(
                f"The density table goes from {density:g} at {hu:g} HU to {next_density:g} at "
                f"{next_hu:g} HU. Give each CT number once, with densities that never fall."
            )
    hu, density = np.transpose(table)
    lung, water = np.interp([-800, 0], hu, density)
    # A table of stored values, in which water is 1000, would make the patient a vacuum.
    if not (0.9 <= water <= 1.1 and 0.05 <= lung <= 0.4):
        raise InputError(
            f"The density table gives {water:.2f} at 0 HU and {lung:.2f} at -800 HU, where water "
            "has 1 and lung about 0.2. Give HU and the electron density relative to water, "
            "from air upwards."
        )
