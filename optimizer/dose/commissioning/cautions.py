"""What to say of a fit: where it is poor, and where the scans are too few to support it."""

from collections.abc import Iterator, Sequence

import numpy as np

from optimizer.dose.commissioning.comparing import NOISY_POINTS
from optimizer.dose.commissioning.prepared import Prepared
from optimizer.dose.commissioning.typical import typical_depth_dose_pct
from optimizer.dose.water import water_dose_gy
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.commissioning import DISTANCE_MM, ScanCheck
from optimizer.machine.measurements import OutputFactors, equivalent_square_mm, field_text

_FEWEST_FIELDS = 3
_SMALL_MM, _LARGE_MM, _DEEP_MM = 50.0, 200.0, 250.0
_OUTPUT_PCT = 2.0


def poor_fit(checks: Sequence[ScanCheck]) -> Iterator[str]:
    if failed := [check for check in checks if not check.passed]:
        worst = max(failed, key=lambda check: abs(check.worst) / check.tolerance)
        yield (
            f"Poor fit: {len(failed)} of {len(checks)} scans fail. The worst ({worst.label}) is "
            f"off by {abs(worst.worst):.1f} points, where {worst.tolerance:g} pass."
        )


def too_few(scans: Sequence[Prepared]) -> Iterator[str]:
    depth_doses = [each.scan for each in scans if not each.scan.is_profile]
    profiles = [each.scan for each in scans if each.scan.is_profile]
    sides_mm = sorted({equivalent_square_mm(scan.field_mm) for scan in depth_doses})
    widest_mm = 2 * max(each.reach_mm for each in scans)
    deepest_mm = max(scan.position_mm[-1] for scan in depth_doses)
    lacks = {
        f"depth doses of {_FEWEST_FIELDS} or more field sizes": len(sides_mm) < _FEWEST_FIELDS,
        f"a depth dose of a field up to {_SMALL_MM:g} mm": sides_mm[0] > _SMALL_MM,
        f"a depth dose of a field of {_LARGE_MM:g} mm or more": sides_mm[-1] < _LARGE_MM,
        f"a depth dose to {_DEEP_MM:g} mm": deepest_mm < _DEEP_MM - 1,
        f"a profile across {_LARGE_MM:g} mm or more": widest_mm < _LARGE_MM - 1,
        "profiles at two or more depths": np.ptp([scan.depth_mm for scan in profiles]) < 30,
    }
    if missing := [what for what, is_missing in lacks.items() if is_missing]:
        yield (
            f"Too few scans to support the model, which guesses the rest. Add {'; '.join(missing)}."
        )


def wrong_widths(scans: Sequence[Prepared]) -> Iterator[str]:
    def excess_mm(each: Prepared) -> float:
        return abs(each.widening - 1) * each.scan.edge_mm

    if excess_mm(worst := max(scans, key=excess_mm)) > DISTANCE_MM:
        stated_mm = 2 * worst.scan.edge_mm
        yield (
            f"A profile ({worst.scan.label}) is {stated_mm * worst.widening:.0f} mm wide, where "
            f"its field gives {stated_mm:.0f} mm. Check its SSD and depth, and that field sizes "
            "are those at the isocentre."
        )


def wrong_energy(beam: BeamModel) -> Iterator[str]:
    depth_mm = np.arange(1.0, 101.0)
    dose_gy = water_dose_gy(beam, 100.0, np.outer(depth_mm, (0, 0, 1)), 1000.0)
    found, usual = 100 * dose_gy[-1] / dose_gy.max(), typical_depth_dose_pct(beam.energy_mv)
    # Some makers leave a beam softer without its filter, and others raise its energy to match.
    if not usual - (3.5 if beam.flattened else 6.0) <= found <= usual + 3.5:
        yield (
            f"The depth dose at 100 mm is {found:.0f} %, where {beam.energy_mv:g} MV usually has "
            f"{usual:.0f} %. Check the energy and the SSD."
        )


def wrong_outputs(
    beam: BeamModel, outputs: OutputFactors, computed: Sequence[float]
) -> Iterator[str]:
    error_pct = 100 * (np.divide(computed, outputs.factors) - 1)
    if abs(error_pct[worst := np.abs(error_pct).argmax()]) > _OUTPUT_PCT:
        yield (
            f"The output of the {field_text(outputs.fields_mm[worst])} field is off by "
            f"{abs(error_pct[worst]):.1f} %: the model gives an oblong that of its equal square."
        )
    side_mm, factor = max(beam.output_factors, key=lambda row: abs(row[1] - 1) * (row[0] >= 30))
    if abs(factor - 1) > 0.08:
        yield (
            f"The output factor of the {side_mm:g} mm field is {100 * abs(factor - 1):.0f} % from "
            "what the scans imply. Check that the table has total factors, and their depth."
        )


def corrections(scans: Sequence[Prepared]) -> Iterator[str]:
    if shifts_mm := [abs(each.shift_mm) for each in scans if abs(each.shift_mm) > 0.5]:
        yield (
            f"Profiles off centre: {len(shifts_mm)}, by up to {max(shifts_mm):.1f} mm. "
            "They were centred."
        )
    if noises := [each.noise for each in scans if each.noise > NOISY_POINTS]:
        yield (
            f"Noisy scans: {len(noises)}, by up to {max(noises):.1f} points. They are judged on a "
            "running median."
        )
    if len({each.scan.curve for each in scans} & {"crossplane", "inplane"}) == 1:
        yield "Profiles run one way only, and the penumbra is taken to be the same the other way."
