"""A case in figures, as plain JSON values. It holds nothing that identifies the patient."""

from dataclasses import asdict
from typing import Any

from optimizer.anatomy.derived import describe
from optimizer.anatomy.summary import overlaps
from optimizer.case import Case
from optimizer.dose.arcs import arcs_from_json
from optimizer.reference import reference_gaps

_SOURCES = {"dicom": "DICOM", "matrad": "matRad", "openkbp": "OpenKBP", "demo": "generated demo"}
_POSITIONS = {
    "HFS": "head first supine",
    "FFS": "feet first supine",
    "HFP": "head first prone",
    "FFP": "feet first prone",
}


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
        "pseudonymised": case.dicom.get("PatientIdentityRemoved") == "YES",
        "has_ct": anatomy.ct_hu is not None,
        "structures": [
            {
                "name": s.name,
                "kind": s.kind,
                "volume_cc": anatomy.volume_cc(s.name),
                "derived": describe(s.recipe) if s.recipe else None,
                "density": s.density,
            }
            for s in anatomy.structures
        ],
        "overlaps": [asdict(overlap) for overlap in overlaps(anatomy)],
        "matrix": influence
        and {
            "voxels": influence.matrix.shape[0],
            "beamlets": len(influence.beamlets),
            "beams": influence.beamlets.beam_count,
            "mu_per_fluence": influence.mu_per_fluence,
        },
        "dose": reference and {"max_gy": float(reference.dose_gy.max())},
        "plan": case.source_plan and asdict(case.source_plan),
        "warnings": [*case.warnings, *(reference_gaps(reference, anatomy) if reference else ())],
    }


def facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return a summary's general facts, in words, with a label for each."""
    grid, matrix, dose = summary["grid"], summary["matrix"], summary["dose"]
    size = " × ".join(map(str, grid["size"]))
    spacing = " × ".join(f"{mm:.3g}" for mm in grid["spacing_mm"])
    plan, mu = summary["plan"] or {}, matrix and matrix.get("mu_per_fluence")
    course = [
        plan.get("prescription_gy") and f"{plan['prescription_gy']:g} Gy",
        plan.get("fractions") and f"{plan['fractions']} fractions",
    ]
    lines = {
        "Source": _SOURCES.get(summary["source"], summary["source"]),
        "Position": _POSITIONS[summary["patient_position"]],
        "Voxels": f"{size}, each {spacing} mm",
        "Density": "from the CT" if summary["has_ct"] else "water (no CT)",
        "Overrides": ", ".join(
            f"{s['name']} {s['density']:g}"
            for s in summary["structures"]
            if s.get("density") is not None
        ),
        "Own matrix": matrix and f"{matrix['beamlets']:,} beamlets in {matrix['beams']} beams",
        "Calibration": mu and f"{mu:g} MU in a unit of fluence",
        "Own dose": dose and f"up to {dose['max_gy']:.2f} Gy",
        "Prescription": " in ".join(filter(None, course)),
        "Gantry angles": ", ".join(f"{deg:.4g}°" for deg in plan.get("gantry_deg", ())),
        "Arcs": "; ".join(map(str, arcs_from_json(plan.get("arcs", ())))),
        "Isocentre, mm": ", ".join(f"{mm:z.1f}" for mm in plan.get("isocentre_mm") or ()),
    }
    return [(label, text) for label, text in lines.items() if text]
