"""The report's last pages: the beams, and all that is needed to repeat the run."""

from collections.abc import Iterable

from optimizer.formats.dicom.write_common import anatomy_digest
from optimizer.formats.exported_plan import ExportedPlan, program_version
from optimizer.formats.machine_text import collimator_text, machine_facts
from optimizer.report import charts
from optimizer.report.paper import SOFT, Paper, highlighted


def _numbers(values: Iterable[float], separator: str = ", ", digits: int = 6) -> str:
    return separator.join(f"{value:.{digits}g}" for value in values)


def write_beams(paper: Paper, exported: ExportedPlan) -> None:
    plan, geometry = exported.deliverable, exported.problem.influence.beamlets.geometry
    paper.heading("Beams", room_mm=120)
    if plan and geometry:
        rows = [
            [
                str(beam + 1),
                f"{gantry_deg:.1f}°",
                "{:g} to {:g}".format(*plan.jaws_mm[beam][:2])
                if plan.collimator.x_jaws
                else "none",
                "{:g} to {:g}".format(*plan.jaws_mm[beam][2:]),
                str(len(plan.segments_of(beam))),
                f"{sum(segment.mu for segment in plan.segments_of(beam)):.1f}",
            ]
            for beam, gantry_deg in enumerate(geometry.gantry_deg)
        ]
        total = highlighted(["All", "", "", "", str(len(plan.segments)), f"{plan.mu:.1f}"])
        head = ["Beam", "Gantry", "X jaws, mm", "Y jaws, mm", "Segments", "MU a fraction"]
        paper.grid(head, [*rows, total], (1, 1.5, 2, 2, 1.5, 2), "LRRRRR")
        paper.facts(
            [
                ("Collimator", collimator_text(plan.collimator)),
                ("Calibration", exported.problem.influence.machine.calibration),
                ("Fractions", str(plan.fractions)),
                ("Isocentre, mm", f"{_numbers(geometry.isocentre_mm)} (DICOM x, y, z)"),
            ]
        )
    shown = f" (the first {charts.MOST_BEAMS})" * (
        exported.problem.influence.beamlets.beam_count > charts.MOST_BEAMS
    )
    paper.paragraph(f"The fluence of each beam{shown}, all on one scale.", colour=SOFT)
    paper.picture(charts.fluence_chart(exported), "The fluence map of each beam")


def write_provenance(paper: Paper, exported: ExportedPlan) -> None:
    origin, case, influence = exported.provenance, exported.case, exported.problem.influence
    settings, grid = origin.settings, influence.anatomy.grid
    paper.heading("To repeat the run", room_mm=150)
    facts = [
        ("Program", f"hmoea {origin.program_version} (this report: {program_version()})"),
        ("Case", f"source: {case.source}; patient position {case.anatomy.patient_position}"),
        ("Anatomy, SHA-256", anatomy_digest(case.anatomy)),
        ("Structure set UID", case.dicom.get("ReferencedSOPInstanceUID", "")),
        (
            "Search",
            f"seed {settings.seed}, {settings.plans} plans, {settings.solves} solves, "
            f"{settings.lanes} lanes, {'with' if settings.refine else 'no'} refinement",
        ),
        ("Dose grid", f"{_numbers(grid.spacing_mm, ' × ')} mm; {len(influence.beamlets)} beamlets"),
    ]
    if case.influence is not None:
        facts.append(("Dose", "from the case's own influence matrix"))
    elif geometry := influence.beamlets.geometry:
        model, setup = influence.machine, origin.setup
        isocentre = _numbers(geometry.isocentre_mm, digits=10)
        facts += [
            ("Grid setting", f"{setup.grid_mm:g} mm" if setup.grid_mm else "default"),
            ("Dose", f"pencil beam, {model.name} version {model.version}"),
            ("CT density table", machine_facts(origin.machine)["CT density table"]),
            ("Gantry angles", _numbers(geometry.gantry_deg, digits=10)),
            ("Beamlets", f"{_numbers(geometry.beamlet_mm, ' × ')} mm"),
            ("Isocentre, mm", isocentre + ("" if setup.isocentre_mm else " (default)")),
        ]
    paper.facts((label, text) for label, text in facts if text)
    if origin.mapping:
        rows = ([name, own or "waived"] for name, own in origin.mapping.items())
        paper.grid(["In the protocol", "In the case"], rows, (1, 1), "LL")
    paper.heading("The protocol, as it was run", size=10)
    paper.paragraph(origin.protocol_text.strip(), size=7.5)
    notes = [
        *origin.notes,
        *case.warnings,
        *influence.warnings,
        *exported.problem.protocol.warnings,
    ]
    if notes:
        paper.heading("Notes and warnings", size=10, room_mm=20)
        for note in dict.fromkeys(notes):
            paper.paragraph(f"• {note}", size=8)
