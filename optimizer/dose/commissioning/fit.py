"""The least-squares fit of a beam's closed form in water to its measurements."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from optimizer.arrays import Floats
from optimizer.dose.commissioning.parameters import Parameters
from optimizer.dose.commissioning.prepared import Prepared
from optimizer.dose.commissioning.samples import (
    Samples,
    series_beyond_scans,
    series_of_outputs,
    series_of_scan,
)
from optimizer.dose.water import water_dose_gy
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.measurements import REFERENCE_FIELD_MM, OutputFactors, equivalent_square_mm

_ROUNDS = 4
_STEPS = 12  # in a round
# An error counts for more than its square as it nears the pass mark, and for less far beyond it,
# so that one bad scan spoils no other.
_NEAR_POINTS, _OUTLIER_POINTS = 1.0, 3.0


def fit_beam(
    blank: BeamModel,
    scans: Sequence[Prepared],
    outputs: OutputFactors,
    outputs_weight: float,
    progress: Callable[[float], None],
) -> BeamModel:
    """Return `blank` with its dose fitted. It gives the name, the energy and the calibration."""
    curves = {each.scan.curve for each in scans}
    parameters = Parameters(blank, is_round=not {"crossplane", "inplane"} <= curves)
    samples = Samples(
        [
            *map(series_of_scan, scans),
            *series_of_outputs(outputs, outputs_weight),
            series_beyond_scans(blank, scans),
        ]
    )

    def residuals(values: Floats) -> Floats:
        errors = samples.errors(parameters.even_beam(values), parameters.fluence(values))
        errors *= np.hypot(1, errors / _NEAR_POINTS) / np.hypot(1, errors / _OUTLIER_POINTS) ** 1.5
        return np.r_[errors, parameters.oddness(values)]

    values = np.clip(np.zeros(len(parameters)), *parameters.bounds)
    for done in range(_ROUNDS):
        progress(done / _ROUNDS)
        samples.settle(parameters.even_beam(values))
        found = least_squares(
            residuals, values, bounds=parameters.bounds, x_scale="jac", ftol=1e-3, max_nfev=_STEPS
        )
        values = found.x
    return _with_outputs(parameters.beam(values), outputs)


def computed_outputs(beam: BeamModel, outputs: OutputFactors) -> Floats:
    """Return the beam's output factors, in the fields and the set-up of the given ones."""
    point_mm = np.array([[0.0, 0.0, outputs.depth_mm]])
    dose_gy = np.concatenate(
        [
            water_dose_gy(beam, field_mm, point_mm, outputs.ssd_mm)
            for field_mm in ((REFERENCE_FIELD_MM,) * 2, *outputs.fields_mm)
        ]
    )
    return dose_gy[1:] / dose_gy[0]


def _with_outputs(beam: BeamModel, outputs: OutputFactors) -> BeamModel:
    """Put what the kernel does not give of each output into the jaws' table."""
    left = outputs.factors / computed_outputs(beam, outputs)
    by_side = defaultdict(list, {REFERENCE_FIELD_MM: [1.0]})
    squares = [x == y for x, y in outputs.fields_mm]
    for field_mm, is_square, factor in zip(outputs.fields_mm, squares, left, strict=True):
        # An oblong's output depends on which jaws make it, and would make the table ragged.
        if is_square or sum(squares) < 3:
            by_side[equivalent_square_mm(field_mm)].append(factor)
    table = tuple((side_mm, float(np.mean(by_side[side_mm]))) for side_mm in sorted(by_side))
    return replace(beam, output_factors=table)
