"""What the pages of a beam's fit and of a recalculation show."""

from collections import defaultdict
from typing import Any

from optimizer.formats.store.fit_json import fitted_beam
from optimizer.machine.commissioning import PASS_MARKS
from optimizer.machine.machine import beam_label
from planning.models import BeamFit
from planning.presenters.line_chart import Curve, line_chart


def fit_page(fit: BeamFit) -> dict[str, Any]:
    beam = fitted_beam(fit.result)
    fields: dict[str, list[dict[str, Any]]] = defaultdict(list)
    assert beam.commissioning is not None
    for place, (check, saved) in enumerate(
        zip(beam.commissioning.checks, fit.result["curves"], strict=True)
    ):
        at_mm, measured, failed = saved["position_mm"], saved["measured"], saved["failed"]
        curves = [
            Curve(at_mm, measured, "measured"),
            Curve(at_mm, saved["computed"], "computed"),
            Curve([at_mm[n] for n in failed], [measured[n] for n in failed], "failed"),
        ]
        chart = line_chart(curves, "Off axis, mm" if saved["is_profile"] else "Depth, mm")
        field, _, title = check.label.partition(", ")
        fields[field].append({"id": place, "title": title, "check": check, "chart": chart})
    namesakes = [each for each in fit.machine.latest.description.beams if each.name == beam.name]
    return {
        "beam": beam,
        "label": beam_label(beam),
        "record": beam.commissioning,
        "fields": dict(fields),
        "failures": [scan for own in fields.values() for scan in own if not scan["check"].passed],
        "outputs": fit.result["outputs"],
        "pass_marks": PASS_MARKS,
        "in_use": beam in namesakes,
        "replaces": bool(namesakes),
    }


def dvh_chart(result: dict[str, Any]) -> dict[str, Any] | None:
    curves = [
        Curve(
            [n * result["step_gy"] for n in range(len(pct))],
            pct,
            kind,
            each["colour"],
            each["name"],
        )
        for each in result["structures"]
        for pct, kind in zip(each["dvhs_pct"], ("ours", "clinic"), strict=False)
    ]
    return line_chart(curves, "Dose, Gy", width=640, height=380) if curves else None
