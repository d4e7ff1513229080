"""A case in figures, as plain JSON values. It holds nothing that identifies the patient."""

from dataclasses import asdict
from typing import Any

from optimizer.anatomy.derived import describe
from optimizer.anatomy.summary import overlaps
from optimizer.case import Case
from optimizer.reference import reference_gaps


def summarise(case: Case) -> dict[str, Any]:
    anatomy, influence, reference = case.anatomy, case.influence, case.reference
    return {
        "format": 1,
        "source": case.source,
        "patient_position": anatomy.patient_position,
        "grid": {
            "size": list(anatomy.grid.shape[::-1]),
            "spacing_mm": list(anatomy.grid.spacing_mm),
        },
        "has_ct": anatomy.ct_hu is not None,
        "structures": [
            {
                "name": s.name,
                "kind": s.kind,
                "volume_cc": anatomy.volume_cc(s.name),
                "derived": describe(s.recipe) if s.recipe else None,
            }
            for s in anatomy.structures
        ],
        "overlaps": [asdict(overlap) for overlap in overlaps(anatomy)],
        "matrix": influence
        and {
            "voxels": influence.matrix.shape[0],
            "beamlets": len(influence.beamlets),
            "beams": influence.beamlets.beam_count,
        },
        "dose": reference and {"max_gy": float(reference.dose_gy.max())},
        "plan": case.source_plan and asdict(case.source_plan),
        "warnings": [*case.warnings, *(reference_gaps(reference, anatomy) if reference else ())],
    }
