"""What the first release (0.1.0) worked out again on opening, since it did not store it.

Each function must go on giving that release's result, whatever defaults, sampling and engines come
later. `tests/released` holds them to it.
"""

from collections.abc import Callable, Mapping

from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats
from optimizer.delivery.leakage import delivered_dose_gy
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.beams import BeamSetup
from optimizer.dose.engine import compute_influence
from optimizer.dose.influence import Influence
from optimizer.machine.beam_model import released_beam_model
from optimizer.protocol.binding import bind, target_voxels
from optimizer.protocol.model import Protocol
from optimizer.protocol.scoring import BoundProtocol

_Names = Mapping[str, str | None]


def bind_as_released(protocol: Protocol, influence: Influence, mapping: _Names) -> BoundProtocol:
    """Tie a protocol to whole voxels, with the release's default limits and objectives."""
    return bind(
        protocol,
        influence.structure_rows,
        body=influence.anatomy.body.name,
        voxel_cc=influence.anatomy.grid.voxel_cc,
        mapping=mapping,
        as_released=True,
    )


def influence_as_released(
    anatomy: Anatomy,
    protocol: Protocol,
    mapping: _Names,
    setup: BeamSetup,
    progress: Callable[[float, str], None] | None = None,
) -> Influence:
    """Compute the release's matrix, which has one row for each voxel of the body."""
    targets = target_voxels(protocol, anatomy, mapping)
    beam = released_beam_model()
    return compute_influence(anatomy, targets, setup, progress, machine=beam, correct=False)


def delivered_dose_as_released(influence: Influence, plan: DeliverablePlan) -> Floats:
    """Return the dose of the segments by the run's own matrix, with the release's leakage."""
    return delivered_dose_gy(influence, plan)
