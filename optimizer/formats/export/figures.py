"""The report's charts, as PNG. Names stay in the report's tables, whose fonts can print them."""

import io
import math
from string import ascii_uppercase

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats
from optimizer.formats.export.outlines import outlines_mm
from optimizer.formats.export.subject import Subject
from optimizer.formats.export.tables import dvh_levels_gy, dvhs_pct, form_title

MOST_BEAMS = 18  # whose fluence is drawn

_WIDTH_IN = 7.0
_SMALL = 7.5
_ACCENT, _CHOICE, _GREY = "#0b5c9c", "#d1410c", "#aab2bb"
_ISODOSE_PCT = (20, 35, 50, 65, 80, 90, 95, 100, 107)
# Name, the axis cut across, the axes that run right and up, and the sides left, right, up, down.
_VIEWS = (("Axial", 2, 0, 1, "RLAP"), ("Coronal", 1, 0, 2, "RLSI"), ("Sagittal", 0, 1, 2, "APSI"))


def objective_letter(index: int) -> str:
    lap, place = divmod(index, len(ascii_uppercase))
    return f"{ascii_uppercase[place]}{lap or ''}"


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")


def _png(figure: Figure) -> bytes:
    out = io.BytesIO()
    figure.savefig(out, format="png", dpi=200)
    return out.getvalue()


def set_chart(subject: Subject) -> bytes:
    """Draw each plan as a line across the objectives, each scaled to its range in the set."""
    values = np.array([plan.objectives for plan in subject.plans.values()])
    low, high = values.min(axis=0), values.max(axis=0)
    heights = np.divide(values - low, high - low, out=np.full(values.shape, 0.5), where=high > low)
    figure = _figure(2.7)
    axes = figure.subplots()
    chosen = subject.decision.plan_name if subject.decision else None
    for name, line in zip(subject.plans, heights, strict=True):
        if name in (subject.plan_name, chosen):
            roles = ["this report"] * (name == subject.plan_name) + ["chosen"] * (name == chosen)
            colour = _CHOICE if name == chosen else _ACCENT
            label = f"{name} ({', '.join(roles)})"
            axes.plot(line, "o-", color=colour, linewidth=2.2, zorder=3, label=label)
        else:
            axes.plot(line, ".-", color=_GREY, linewidth=0.9)
    for index, (best, worst) in enumerate(zip(low, high, strict=True)):
        axes.vlines(index, 0, 1, color="#525d6b", linewidth=0.6)
        axes.text(index, -0.06, f"{best:.2f}", ha="center", va="top", size=_SMALL)
        axes.text(index, 1.05, f"{worst:.2f}", ha="center", va="bottom", size=_SMALL)
    axes.set_xticks(range(len(low)), map(objective_letter, range(len(low))), weight="bold")
    axes.set_yticks([0, 1], ["best", "worst"], size=_SMALL)
    axes.set(xlim=(-0.3, len(low) - 0.7), ylim=(-0.16, 1.15))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=8)
    return _png(figure)


def dvh_chart(subject: Subject) -> bytes:
    """Draw the DVHs, each marked with its number in the table that follows."""
    figure = _figure(4.0)
    axes = figure.subplots()
    levels_gy, structures = dvh_levels_gy(subject), dvhs_pct(subject)
    styles = ["--", "-"][-len(subject.forms) :]
    for index, (name, curves) in enumerate(structures.items()):
        colour = subject.colours[name]
        for volume_pct, style in zip(curves, styles, strict=True):
            end = np.count_nonzero(volume_pct) + 1
            axes.plot(levels_gy[:end], volume_pct[:end], style, color=colour, linewidth=1.1)
        # Each number has a height of its own, so that none hides another.
        height_pct = 85 - 72 * index / len(structures)
        axes.text(
            levels_gy[np.argmax(volume_pct < height_pct)],
            height_pct,
            str(index + 1),
            size=6.5,
            ha="center",
            va="center",
            bbox={"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": colour},
        )
    axes.set(xlim=(0, levels_gy[-1] * 1.02), ylim=(0, 101))
    axes.set_xlabel("Dose, whole course (Gy)", size=8)
    axes.set_ylabel("Volume (%)", size=8)
    axes.tick_params(labelsize=_SMALL)
    axes.grid(color="#e3e7eb", linewidth=0.6)
    figure.legend(
        [Line2D([], [], color="black", linestyle=style, linewidth=1.1) for style in styles],
        [form_title(form) for form in subject.forms],
        loc="outside upper right",
        ncols=2,
        frameon=False,
        fontsize=8,
    )
    return _png(figure)


def outlined_names(subject: Subject) -> list[str]:
    """Return the case's structures that the protocol uses."""
    protocol, anatomy = subject.problem.protocol, subject.problem.influence.anatomy
    used = dict.fromkeys(protocol.case_names[name] for name in protocol.rows)
    return [name for name in used if name in anatomy.names]


def slice_chart(subject: Subject) -> bytes:
    """Draw three planes through the middle of the highest target, the forms side by side."""
    influence, protocol = subject.problem.influence, subject.problem.protocol
    anatomy, grid = influence.anatomy, influence.anatomy.grid
    target = anatomy.body.voxels[protocol.rows[protocol.prescriptions[0].structure]]
    places = np.column_stack(np.unravel_index(target, grid.shape)[::-1])
    # The target's own voxel nearest its centroid, which for a C shape lies outside it.
    middle = places[np.argmin(((places - places.mean(axis=0)) ** 2).sum(axis=1))]
    cubes_gy = [influence.cube_gy(form.dose_gy) for form in subject.forms]
    levels_gy = protocol.prescription_gy * np.array(_ISODOSE_PCT) / 100
    palette = ListedColormap(colormaps["turbo"](np.linspace(0.08, 0.9, len(levels_gy) - 1)))
    palette = palette.with_extremes(over="#ff2bd6", under=(0, 0, 0, 0))
    shades = ScalarMappable(BoundaryNorm(levels_gy, palette.N), palette)
    figure = _figure(8.0)
    panels = figure.subplots(len(_VIEWS), len(cubes_gy), squeeze=False)
    colours = {name: subject.colours[name] for name in outlined_names(subject)}
    for row, view in zip(panels, _VIEWS, strict=True):
        title, across = view[:2]
        place = f"{'xyz'[across]} = {grid.axis_mm(across)[middle[across]]:.1f} mm"
        for axes, form, cube_gy in zip(row, subject.forms, cubes_gy, strict=True):
            _draw_plane(axes, anatomy, view, int(middle[across]), cube_gy, shades, colours)
            axes.set_title(f"{title}, {place}: {form_title(form)}", size=_SMALL)
    bar = figure.colorbar(shades, ax=panels, location="bottom", extend="max", aspect=45, pad=0.02)
    labels = [f"{gy:.1f} Gy\n{pct} %" for gy, pct in zip(levels_gy, _ISODOSE_PCT, strict=True)]
    bar.set_ticks(list(levels_gy), labels=labels, size=7)
    return _png(figure)


def _draw_plane(
    axes: Axes,
    anatomy: Anatomy,
    view: tuple[str, int, int, int, str],
    index: int,
    cube_gy: Floats,
    shades: ScalarMappable,
    colours: dict[str, str],
) -> None:
    _, across, right, up, sides = view
    grid, body = anatomy.grid, anatomy.mask(anatomy.body.name)
    columns_mm, rows_mm = grid.axis_mm(right), grid.axis_mm(up)
    step_mm = np.array([grid.spacing_mm[right], grid.spacing_mm[up]])
    ct_hu = np.where(body, -60.0, -1000.0) if anatomy.ct_hu is None else anatomy.ct_hu
    half = step_mm / 2
    extent = (*(columns_mm[[0, -1]] + half[0] * np.array([-1, 1])),)
    extent += (*(rows_mm[[0, -1]] + half[1] * np.array([-1, 1])),)
    placing: dict = {"extent": extent, "origin": "lower", "interpolation": "bilinear"}
    axes.imshow(ct_hu.take(index, 2 - across), "gray", vmin=-250, vmax=450, **placing)
    plane_gy = cube_gy.take(index, 2 - across)
    axes.imshow(
        plane_gy, shades.cmap, shades.norm, alpha=0.5, interpolation_stage="data", **placing
    )
    for name, colour in colours.items():
        plane = anatomy.mask(name).take(index, 2 - across)
        for loop_mm in outlines_mm(plane, columns_mm, rows_mm, step_mm):
            axes.fill(*loop_mm.T, fill=False, edgecolor="white", linewidth=1.5)
            axes.fill(*loop_mm.T, fill=False, edgecolor=colour, linewidth=0.9)
    seen = body.take(index, 2 - across)
    axes.set_xlim(*(columns_mm[seen.any(axis=0)][[0, -1]] + (-18, 18)))
    bottom_mm, top_mm = rows_mm[seen.any(axis=1)][[0, -1]] + (-18, 18)
    # Anterior, which is towards -y, goes at the top.
    axes.set_ylim(*((top_mm, bottom_mm) if up == 1 else (bottom_mm, top_mm)))
    axes.set(xticks=[], yticks=[], facecolor="black")
    for side, (x, y) in zip(
        sides, ((0.02, 0.5), (0.98, 0.5), (0.5, 0.965), (0.5, 0.03)), strict=True
    ):
        axes.text(
            x, y, side, color="white", size=7, ha="center", va="center", transform=axes.transAxes
        )


def fluence_chart(subject: Subject) -> bytes:
    """Draw each beam's fluence as seen from its source, all on one scale, ideal above."""
    beamlets, forms = subject.problem.influence.beamlets, subject.forms
    geometry, count = beamlets.geometry, min(beamlets.beam_count, MOST_BEAMS)
    across = min(max(count, 4), 9)
    bands = math.ceil(count / across)
    figure = _figure(bands * len(forms) * (5.6 / across + 0.35))
    panels = figure.subplots(bands * len(forms), across, squeeze=False)
    highest = max(float(form.fluence.max()) for form in forms)
    aspect = geometry.beamlet_mm[1] / geometry.beamlet_mm[0] if geometry else 1.0
    for axes in panels.flat:
        axes.set_axis_off()
    for beam in range(count):
        for index, form in enumerate(forms):
            axes = panels[beam // across * len(forms) + index, beam % across]
            picture = beamlets.fluence_map(form.fluence, beam)
            axes.imshow(picture, "magma", vmin=0, vmax=highest, origin="lower", aspect=aspect)
            axes.set_title(f"{beam + 1} {form.label.split()[0]}", size=6.5)
    return _png(figure)
