"""Conveniences for working from a notebook or a script."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from tqdm import tqdm

from optimizer.arrays import Floats
from optimizer.evolution.events import (
    REFINEMENT_STAGE,
    Admitted,
    Eliminated,
    Finished,
    Refined,
    Result,
    Solved,
    StageChanged,
)
from optimizer.evolution.search import search
from optimizer.evolution.settings import SearchSettings
from optimizer.problem import Plan, Problem
from optimizer.protocol.metrics import CustomMetric
from optimizer.protocol.model import Objective, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def with_objective(
    protocol: Protocol,
    structure: str,
    function: Callable[[Floats], float],
    *,
    name: str | None = None,
    unit: str = "Gy",
    weight: float = 1.0,
) -> Protocol:
    """Return the protocol with one more `minimize` row: a function of a structure's doses in Gy."""
    metric = CustomMetric(name or getattr(function, "__name__", "custom"), function, unit)
    added = Objective(structure=structure, metric=metric, weight=weight)
    return replace(protocol, objectives=(*protocol.objectives, added))


def optimize(problem: Problem, settings: SearchSettings | None = None) -> Result:
    """Run a search to its end, with a progress bar on a terminal."""
    settings, living = settings or SearchSettings(), 0
    with tqdm(total=settings.solves, unit="solve", disable=None, leave=False) as bar:
        for event in search(problem, settings):
            match event:
                case Solved() | Refined():
                    bar.update()
                case Admitted():
                    living += 1
                case Eliminated():
                    living -= 1
                case StageChanged(stage=stage) if stage == REFINEMENT_STAGE:
                    bar.unit = "plan"
                    bar.reset(total=living)
                    bar.set_description("Refining")
                case StageChanged(stage=stage):
                    bar.set_description(f"Stage {stage}")
                case Finished(result=result):
                    return result
    raise AssertionError("A search always ends with Finished.")


def plot_plans(problem: Problem, plans: Sequence[Plan]) -> "Figure":
    """Plot each pair of objectives. A plan that breaks the protocol is a red cross."""
    from matplotlib import pyplot

    objectives = problem.protocol.objectives
    labels = [
        f"{o.structure}\n{o.metric} [{o.metric.unit}]".replace("$", r"\$") for o in objectives
    ]
    points = np.array([plan.objectives for plan in plans])
    met = np.array([plan.feasible for plan in plans])
    side = max(len(labels) - 1, 1)
    figure, axes = pyplot.subplots(
        side, side, figsize=(2.6 * side + 1,) * 2, squeeze=False, layout="constrained"
    )
    for (row, column), axis in np.ndenumerate(axes):
        if column > row:
            axis.remove()
            continue
        up = min(row + 1, len(labels) - 1)
        x, y = points[:, column], points[:, up]
        axis.plot(x[met], y[met], "o", color="#0072b2")
        axis.plot(x[~met], y[~met], "x", color="#c1272d")
        for number, place in enumerate(zip(x, y, strict=True), 1):
            axis.annotate(str(number), place, (4, 3), textcoords="offset points", fontsize=7)
        axis.set_xlabel(labels[column] if row == side - 1 else "")
        axis.set_ylabel(labels[up] if column == 0 else "")
    return figure
