"""The dose to everything that no objective names, as one quadratic form."""

import numpy as np

from optimizer.arrays import Floats
from optimizer.solver.linalg.grams import add_weighted_gram
from optimizer.solver.sampling import sample
from optimizer.solver.space import Space

_ORGAN_VOXELS, _TISSUE_VOXELS = 400, 3000
_TISSUE_WEIGHT = 0.1  # what the tissue counts under open beams, however long the scan


def background_form(space: Space) -> Floats:
    """Return the Gram matrix that sums the mean squared dose of each such organ, and of the tissue.

    It has the space's tiles.
    """
    influence, protocol = space.problem.influence, space.problem.protocol
    spared = {protocol.case_names[objective.structure] for objective in protocol.objectives}
    squares = space.open_dose**2
    groups = [
        (influence.structure_rows[structure.name], _ORGAN_VOXELS, 1.0)
        for structure in influence.anatomy.structures
        if structure.kind == "organ" and structure.name not in spared
    ]
    if (total := squares[space.tissue_rows].sum()) > 0:
        weight = _TISSUE_WEIGHT * len(space.tissue_rows) / total
        groups.append((space.tissue_rows, _TISSUE_VOXELS, weight))
    form = np.zeros((space.size + space.tiling.tiles,) * 2, np.float32)
    for rows, most, weight in groups:
        if len(outside := rows[~space.in_target[rows]]):
            chosen, shares = sample(squares[outside] + 1e-4, most)
            banded = space.rows(outside[chosen], tiling=space.tiling)
            add_weighted_gram(form, banded, weight * shares)
    return form
