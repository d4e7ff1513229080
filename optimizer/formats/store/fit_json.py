"""What a beam was fitted to, and how well it fits, as JSON for a row of the database."""

from dataclasses import asdict
from typing import Any

import numpy as np

from optimizer.dose.commissioning.commission import Commissioned
from optimizer.formats.store.records import get_record, put_record
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.measurements import Measurements, OutputFactors, Scan, field_text

_FORMAT = 1
_CURVES = ("position_mm", "reading")

_Json = dict[str, Any]


def measured_to_json(measurements: Measurements, outputs: OutputFactors | None) -> _Json:
    return {
        "format": _FORMAT,
        "scans": [
            asdict(scan) | {key: getattr(scan, key).tolist() for key in _CURVES}
            for scan in measurements.scans
        ],
        "flattened": measurements.flattened,
        "notes": measurements.notes,
        "outputs": put_record(outputs, {}),
    }


def measured_from_json(data: _Json) -> tuple[Measurements, OutputFactors | None]:
    scans = tuple(
        Scan(**it | {"field_mm": tuple(it["field_mm"])} | {k: np.array(it[k]) for k in _CURVES})
        for it in data["scans"]
    )
    found = Measurements(scans=scans, flattened=data["flattened"], notes=tuple(data["notes"]))
    return found, get_record(data["outputs"], None)


def commissioned_to_json(found: Commissioned) -> _Json:
    """The curves are in the order of the beam's own checks."""
    outputs = found.outputs
    measured = zip(outputs.fields_mm, outputs.factors, strict=True) if outputs else ()
    return {
        "format": _FORMAT,
        "beam": put_record(found.beam, {}),
        "curves": [
            {
                "is_profile": each.scan.is_profile,
                "position_mm": each.scan.position_mm.round(2).tolist(),
                "measured": each.scan.reading.round(2).tolist(),
                "computed": each.computed.round(2).tolist(),
                "failed": np.flatnonzero(abs(each.error.round(2)) > each.check.tolerance).tolist(),
            }
            for each in found.comparisons
        ],
        "outputs": [
            {"field": field_text(field_mm), "measured": factor, "computed": computed}
            for (field_mm, factor), computed in zip(measured, found.computed_outputs, strict=True)
        ],
    }


def fitted_beam(data: _Json) -> BeamModel:
    beam: BeamModel = get_record(data["beam"], None)
    return beam
