"""How well a beam model gave its scans. It stays with the beam, wherever that is used."""

from dataclasses import dataclass

DEPTH_DOSE_POINTS = 1.5  # of the maximum
PROFILE_POINTS = 2.0  # of the dose on the axis at the same depth
DISTANCE_MM = 2.0
PASS_MARKS = (
    f"A depth dose passes within {DEPTH_DOSE_POINTS:g} points of 100 at its maximum, and a profile "
    f"within {PROFILE_POINTS:g} % of the dose on its axis or {DISTANCE_MM:g} mm."
)


@dataclass(frozen=True, kw_only=True)
class ScanCheck:
    label: str
    worst: float  # the computed less the measured where they differ most, in points
    at_mm: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return abs(self.worst) <= self.tolerance


@dataclass(frozen=True, kw_only=True)
class Commissioning:
    checks: tuple[ScanCheck, ...]
    cautions: tuple[str, ...] = ()  # reasons to doubt a dose: shown wherever the beam is chosen
    notes: tuple[str, ...] = ()  # what was left out, assumed or corrected

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def summary(self) -> str:
        passed = sum(check.passed for check in self.checks)
        return f"{passed} of {len(self.checks)} scans pass"
