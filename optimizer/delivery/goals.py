"""What the segments must achieve, each goal as a bound on one dose."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optimizer.arrays import Floats
from optimizer.protocol.bounds import Bound
from optimizer.protocol.metrics import Dmin
from optimizer.protocol.scoring import BoundProtocol

# "scaling", "must" and "wish" are limits that the ideal plan meets. A "guard" holds something that
# is neither such a limit nor an objective near the ideal plan's value.
Role = Literal["scaling", "must", "wish", "objective", "guard"]

# As shares of the prescription:
TOLERANCE = 0.02  # how much worse than ideal an objective may be
_GUARD_ROOM = 0.01
_MARGIN = 0.002  # the room to seek inside a limit
_MOST_TIGHTENING = 0.008  # aiming further inside would drag whole organs down, and the target too

_LEAST_EMPHASIS = 0.25
_MOST_EMPHASIS = {"must": 50.0, "scaling": 20.0, "wish": 60.0, "objective": 100.0, "guard": 20.0}


@dataclass(kw_only=True, eq=False)
class Goal:
    role: Role
    bound: Bound
    tightening_gy: float = 0.0  # how far inside its bound the penalty aims
    emphasis: float = 1.0  # a factor on its weight

    def adjust(self, excess: float, prescription_gy: float, *, yielding: bool = False) -> None:
        """Aim further inside while it is broken, then weigh it more; relent when it has room.

        While `yielding` to a broken must, an objective gives up nearly all its tolerance.
        """
        share = 0.85 if yielding else 0.7
        allowed = {"objective": share * TOLERANCE, "guard": TOLERANCE, "scaling": 0.0}
        over = excess - allowed.get(self.role, -_MARGIN)
        tightening = self.tightening_gy / prescription_gy + np.clip(0.7 * over, -0.001, 0.005)
        self.tightening_gy = prescription_gy * float(np.clip(tightening, 0, _MOST_TIGHTENING))
        if tightening > _MOST_TIGHTENING:
            self.emphasis = min(
                self.emphasis * 1.5 ** min(over / _MARGIN, 1), _MOST_EMPHASIS[self.role]
            )
        elif yielding and self.role == "objective" and over < 0:
            self.emphasis = max(self.emphasis / 1.5 ** min(-over / _MARGIN, 1), 1.0)

    def give_way(self) -> None:
        """Count for less, so that a must can be met at this goal's cost."""
        self.tightening_gy = 0.0
        self.emphasis = max(self.emphasis / 4, _LEAST_EMPHASIS)


def goals_for(protocol: BoundProtocol, ideal_gy: Floats) -> list[Goal]:
    """Return the protocol's limits, and the ideal plan's objectives, cold spots and hot spot."""
    goals = []

    def add(role: Role, bounds: Iterable[Bound]) -> None:
        room_gy = _GUARD_ROOM * protocol.prescription_gy * (role == "guard")
        for bound in bounds:
            eased = replace(bound, dose_gy=bound.dose_gy + bound.sign * room_gy)
            goals.append(Goal(role=role, bound=eased))

    for limit, verdict in zip(protocol.limits, protocol.score(ideal_gy).criteria, strict=True):
        if not verdict.applied:
            continue
        if limit in protocol.scaling_limits:
            add("scaling", protocol.bounds(limit, ideal_gy))
        elif verdict.met:
            add(limit.priority, protocol.bounds(limit, ideal_gy))
        else:
            add("guard", protocol.holding(limit, ideal_gy))
    for objective in protocol.objectives:
        add("objective", protocol.holding(objective, ideal_gy))
    for prescription in protocol.prescriptions:
        target = protocol.sample(prescription.structure, Dmin(), ideal_gy)
        add("guard", Dmin().bounds(target, Dmin().score(target), upper=False))
    everywhere = np.arange(len(ideal_gy))
    add("guard", [Bound(rows=everywhere, upper=True, dose_gy=float(ideal_gy.max()), rank=1)])
    return goals
