"""A recalculation's figures as JSON, for a row of the database."""

from dataclasses import asdict
from typing import Any

from optimizer.decision.colours import structure_colours
from optimizer.protocol.dvh import cumulative_dvh
from optimizer.recalculation.comparison import GAMMA_METHOD, METRICS, Comparison
from optimizer.recalculation.plan import Recalculated

_DVH_STEPS = 200


def comparison_to_json(found: Recalculated, comparison: Comparison) -> dict[str, Any]:
    colours, agreement = structure_colours(found.anatomy), comparison.agreement
    doses = [
        [dose_gy for dose_gy in (each.ours_gy, each.clinic_gy) if dose_gy is not None]
        for each in comparison.structures
    ]
    highest_gy = max([float(found.dose_gy.max()), *(d.max() for own in doses for d in own)])
    step_gy = float(highest_gy) / _DVH_STEPS
    return {
        "format": 1,
        "cautions": [*found.cautions, *comparison.cautions],
        "notes": found.notes,
        "grid_mm": found.anatomy.grid.spacing_mm,
        "agreement": agreement
        and {
            "level": agreement.level,
            "method": GAMMA_METHOD,
            "gammas": [asdict(gamma) | {"label": gamma.label} for gamma in agreement.gammas],
        },
        "metrics": list(map(str, METRICS)),
        "step_gy": step_gy,
        "structures": [
            {
                "name": each.structure.name,
                "colour": colours[each.structure.name],
                "figures_gy": each.figures_gy(),
                "dvhs_pct": [cumulative_dvh(dose_gy, step_gy).round(2).tolist() for dose_gy in own],
            }
            for each, own in zip(comparison.structures, doses, strict=True)
        ],
    }
