"""From a beam's measurements to its model, with the evidence of how well that gives them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.dose.commissioning import cautions
from optimizer.dose.commissioning.comparing import Comparison, compare_beam
from optimizer.dose.commissioning.fit import computed_outputs, fit_beam
from optimizer.dose.commissioning.prepared import Prepared, UnusableScanError, prepare_scan
from optimizer.dose.commissioning.typical import typical_outputs, typical_profile
from optimizer.errors import InputError
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel, load_beam_model
from optimizer.machine.commissioning import Commissioning
from optimizer.machine.measurements import Measurements, OutputFactors

ENERGY_RANGE_MV = (4.0, 25.0)
CALIBRATION_RANGE_GY = (0.5, 1.5)
# The jaws' table gives an output exactly, so the kernel need only come near it.
_OUTPUT_WEIGHT, _TYPICAL_OUTPUT_WEIGHT = 0.5, 0.15


@dataclass(frozen=True, kw_only=True, eq=False)
class Commissioned:
    beam: BeamModel
    record: Commissioning  # the beam's own
    comparisons: tuple[Comparison, ...]
    outputs: OutputFactors | None  # as measured
    computed_outputs: tuple[float, ...]


def check_settings(energy_mv: float, gy_per_100_mu: float | None) -> None:
    least, most = ENERGY_RANGE_MV
    if not least <= energy_mv <= most:
        raise InputError(f"The energy is {energy_mv:g} MV. Give {least:g} to {most:g} MV.")
    least, most = CALIBRATION_RANGE_GY
    if gy_per_100_mu is not None and not least <= gy_per_100_mu <= most:
        raise InputError(
            f"100 MU cannot give {gy_per_100_mu:g} Gy. Give {least:g} to {most:g} Gy: the dose at "
            "the isocentre, 100 mm deep in water, in a 100 x 100 mm field."
        )


def commission(
    measurements: Measurements,
    energy_mv: float,
    outputs: OutputFactors | None = None,
    gy_per_100_mu: float | None = None,
    progress: Callable[[float, str], None] = lambda fraction, message: None,
) -> Commissioned:
    check_settings(energy_mv, gy_per_100_mu)
    scans, left_out = _usable(measurements)
    flattened = measurements.flattened
    if flattened is None:
        flattened = _looks_flattened(scans, energy_mv)
    generic = load_beam_model()
    blank = replace(
        generic,
        name=f"{energy_mv:g} MV{'' if flattened else ' FFF'}",
        version=1,
        energy_mv=float(energy_mv),
        flattened=flattened,
        reference_gy=gy_per_100_mu or generic.reference_gy,
        scanned_mm=max(generic.scanned_mm, *(_deepest_mm(each) for each in scans)),
    )
    beam = fit_beam(
        blank,
        scans,
        outputs or typical_outputs(energy_mv, flattened),
        _OUTPUT_WEIGHT if outputs else _TYPICAL_OUTPUT_WEIGHT,
        lambda fraction: progress(0.9 * fraction, "Fitting the beam"),
    )
    progress(0.9, "Comparing it with the scans")
    comparisons = tuple(compare_beam(beam, each) for each in scans)
    checks = tuple(each.check for each in comparisons)
    computed = tuple(computed_outputs(beam, outputs).tolist()) if outputs else ()
    doubts = [
        *cautions.poor_fit(checks),
        *cautions.too_few(scans),
        *cautions.wrong_widths(scans),
        *cautions.wrong_energy(beam),
    ]
    if outputs:
        doubts += cautions.wrong_outputs(beam, outputs, computed)
    else:
        doubts.append("No output factors were given, so generic ones are used.")
    if gy_per_100_mu is None:
        doubts.append(
            f"No calibration was given, so the generic {beam.reference_gy:g} Gy for 100 MU is "
            "used. Monitor units are not this machine's."
        )
    notes = [*measurements.notes, *left_out, *cautions.corrections(scans)]
    if outputs:
        notes.append(
            f"Output factors are taken as measured {outputs.depth_mm:g} mm deep, at an SSD of "
            f"{outputs.ssd_mm:g} mm."
        )
    record = Commissioning(checks=checks, cautions=tuple(doubts), notes=tuple(notes))
    return Commissioned(
        beam=replace(beam, commissioning=record),
        record=record,
        comparisons=comparisons,
        outputs=outputs,
        computed_outputs=computed,
    )


def _usable(measurements: Measurements) -> tuple[list[Prepared], list[str]]:
    scans, left_out = [], []
    for scan in measurements.scans:
        try:
            scans.append(prepare_scan(scan))
        except UnusableScanError as reason:
            left_out.append(f"Left out {scan.label}, as {reason}.")
    for is_profile, kind in ((False, "depth dose"), (True, "profile")):
        if not any(each.scan.is_profile == is_profile for each in scans):
            refusal = (
                f"These scans are too few to fit a beam: there is no {kind}. Give depth doses and "
                "profiles, of three or more field sizes."
            )
            raise InputError(" ".join([refusal, *measurements.notes[:5], *left_out[:3]]))
    return scans, left_out


def _deepest_mm(prepared: Prepared) -> float:
    scan = prepared.scan
    return scan.depth_mm if scan.is_profile else float(scan.position_mm[-1])


def _looks_flattened(scans: Sequence[Prepared], energy_mv: float) -> bool:
    """Judge by the widest profile, well inside its edge. Small fields look alike either way."""
    widest = max(scans, key=lambda each: (round(each.reach_mm, -1), -each.scan.depth_mm))
    scan, radius_mm = widest.scan, 0.7 * widest.reach_mm
    at_mm = np.abs(scan.position_mm) * SOURCE_AXIS_MM / (scan.ssd_mm + scan.depth_mm)
    level = scan.reading[np.argsort(np.abs(at_mm - radius_mm))[:4]].mean() / 100
    peaked = typical_profile(np.array(radius_mm), energy_mv, flattened=False)
    rounding = 1 - 2e-4 * scan.depth_mm  # depth rounds the shoulders of any beam
    return radius_mm < 20 or bool(level > rounding * (1 + peaked) / 2)
