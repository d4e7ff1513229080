"""The report's account of the dose itself: cautions, spots, and every structure's figures."""

from optimizer.arrays import Floats
from optimizer.decision.cautions import cautions
from optimizer.decision.clinic import normalising_factor
from optimizer.decision.measures import Measure, measured, measures_of
from optimizer.decision.plan_statistics import indices
from optimizer.decision.shown import structures_shown
from optimizer.decision.spots import spots_in
from optimizer.formats.exported_plan import ExportedPlan
from optimizer.report import charts
from optimizer.report.paper import BAD, GOOD, INK, SOFT, WARN, Cell, Paper, Row

_WHOLE = "The whole dose"


def write_cautions(paper: Paper, exported: ExportedPlan) -> None:
    """Those of the last dose, and of the ideal where it has a kind that the last has not."""
    for text in exported.machine_cautions:
        paper.paragraph(f"! {text}", colour=WARN, bold=True)
    said: set[str] = set()
    for dose in exported.doses[::-1]:
        found = cautions(exported.problem, dose.dose_gy, exported.clinic_gy)
        for caution in (each for each in found if each.kind not in said):
            whose = "" if caution.kind == "eased" else f"{dose.label.capitalize()}: "
            paper.paragraph(f"! {whose}{caution.text}", colour=WARN, bold=True)
        said |= {caution.kind for caution in found}


def write_spots(paper: Paper, exported: ExportedPlan) -> None:
    problem, columns = exported.problem, _columns(exported)
    spots, table = spots_in(problem), {}
    for title, dose_gy in columns.items():
        figures = indices(problem, dose_gy)
        table[title] = {
            "Conformity (Paddick, 95 %)": _number(figures["conformity"], 2),
            "Homogeneity": _number(figures["homogeneity"], 3),
            **{
                f"Coldest in {name}": f"{spot.dose_gy:.1f} Gy ({spot.pct:.0f}%)"
                for name, spot in spots.coldest(dose_gy).items()
            },
            "Hottest point": str(spots.hottest(dose_gy)),
            "Hottest outside the targets": str(spots.hottest_beyond(dose_gy) or "–"),
        }
    rows = ([what, *(own[what] for own in table.values())] for what in next(iter(table.values())))
    paper.heading("Conformity, cold and hot spots", room_mm=50)
    paper.grid(["", *columns], rows, [1] * (1 + len(columns)), "L" * (1 + len(columns)))


def write_structures(paper: Paper, exported: ExportedPlan) -> None:
    """The DVHs, then each structure's figures, with ours set against the clinic's."""
    problem, columns, clinic_gy = exported.problem, _columns(exported), exported.clinic_gy
    shown = [each for each in structures_shown(problem) if each.role != "part"]
    paper.heading("Every structure", room_mm=150)
    paper.picture(charts.dvh_chart(exported, shown), "Cumulative DVHs, numbered as in the table")
    factor = None if clinic_gy is None else normalising_factor(problem.protocol, clinic_gy)
    if clinic_gy is not None:
        text = f"Better and worse set the {exported.doses[-1].label} dose against the clinic's plan"
        if factor:
            columns[f"Clinic × {factor:.3f}"] = factor * clinic_gy
            text += " as it came. The last column scales that plan by the rule that scales ours"
        paper.paragraph(f"{text}.", colour=SOFT)
    values = [measured(problem, dose_gy) for dose_gy in columns.values()]
    leads: dict[str, Row] = {
        each.name: [Cell(f"■ {number}", each.colour), each.name, f"{each.volume_cc:.1f}"]
        for number, each in enumerate(shown, 1)
    }
    leads[""] = ["", _WHOLE, ""]
    ours, rows = len(exported.doses), []
    for measure, *own in zip(measures_of(problem), *values, strict=True):
        cells: list[str | Cell] = [_number(value, measure.places) for value in own]
        if clinic_gy is not None:
            cells.insert(ours + 1, _against(measure, own[ours - 1], own[ours]))
        title = ", ".join(filter(None, [measure.title, measure.unit]))
        rows.append(
            [
                *leads.pop(measure.structure, ["", Cell(measure.structure or _WHOLE, SOFT), ""]),
                title,
                *cells,
            ]
        )
    head, widths = list(columns), [3.6 if len(title) > 6 else 2.0 for title in columns]
    if clinic_gy is not None:
        head.insert(ours + 1, "Ours is")
        widths.insert(ours + 1, 3.4)
    align = "LLRL" + "R" * len(head)
    paper.grid(["", "Structure", "cc", "", *head], rows, (1.4, 4.2, 2.2, 4.2, *widths), align)


def _columns(exported: ExportedPlan) -> dict[str, Floats]:
    columns = {dose.label.capitalize(): dose.dose_gy for dose in exported.doses}
    return columns if exported.clinic_gy is None else columns | {"Clinic": exported.clinic_gy}


def _against(measure: Measure, ours: float | None, theirs: float | None) -> Cell:
    if ours is None or theirs is None:
        return Cell("")
    verdict = measure.verdict(ours, theirs)
    colour = {"better": GOOD, "worse": BAD}.get(verdict, INK)
    return Cell(f"{ours - theirs:+z.{measure.places}f} {verdict}".strip(), colour, bool(verdict))


def _number(value: float | None, places: int) -> str:
    return "–" if value is None else f"{value:.{places}f}"
