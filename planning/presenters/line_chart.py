"""Curves of per cent, laid out for `_line_chart.html` to draw without a script."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

_LEFT, _RIGHT, _TOP, _BOTTOM = 34, 14, 8, 36  # margins, in pixels


@dataclass(frozen=True)
class Curve:
    x: Sequence[float]
    percent: Sequence[float]
    kind: str  # a class of physics.css
    colour: str = ""
    title: str = ""


def line_chart(
    curves: Sequence[Curve], x_label: str, *, width: int = 380, height: int = 210
) -> dict[str, Any]:
    every_x, every_y = (
        np.concatenate(v) for v in zip(*((c.x, c.percent) for c in curves), strict=True)
    )
    low, high, top = every_x.min(), every_x.max(), max(every_y.max(), 100.0) * 1.03
    right, bottom = width - _RIGHT, height - _BOTTOM

    def across(x: Any) -> Any:
        return np.interp(x, (low, high), (_LEFT, right)).round(1)

    def down(percent: Any) -> Any:
        return np.interp(percent, (0, top), (bottom, _TOP)).round(1)

    def path(curve: Curve) -> str:
        points = np.column_stack([across(curve.x), down(curve.percent)])
        if curve.kind == "failed":  # a dot for each
            return "".join(f"M{x:g} {y:g}h0" for x, y in points)
        kept = shapely.get_coordinates(shapely.simplify(shapely.linestrings(points), 0.15))
        return "M" + "L".join(f"{x:g} {y:g}" for x, y in kept)

    steps = np.outer(10.0 ** np.arange(-3, 5), (1, 2, 5)).ravel()
    step = steps[np.searchsorted(steps, (high - low) / (width / 50))]
    ticks = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
    return {
        "width": width,
        "height": height,
        "left": _LEFT,
        "right": right,
        "top": _TOP,
        "bottom": bottom,
        "middle": (_LEFT + right) // 2,
        "x_label": x_label,
        "x_ticks": [(f"{across(x):g}", f"{x:zg}") for x in ticks],
        "y_ticks": [(f"{down(y):g}", y) for y in range(0, 101, 20)],
        "curves": [(curve, path(curve)) for curve in curves],
    }
