"""A solved set of genes."""

from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats
from optimizer.problem import Plan
from optimizer.protocol.scoring import Score


@dataclass(frozen=True, kw_only=True, eq=False)
class Individual:
    plan: Plan
    genes: Floats
    fitness: Floats  # the plan's objectives
    protocol: Floats  # the protocol objectives
    excess: Floats  # past each applied limit, as a share of the prescription; negative inside
    distance: float  # from the protocol: the sum of the excess over broken musts

    @property
    def acceptable(self) -> bool:
        return not self.protocol.any()

    @property
    def wishes_met(self) -> int:
        return sum(bool(c.met) for c in self.plan.score.criteria if c.priority == "wish")


def protocol_objectives(score: Score) -> Floats:
    """Return, for each applied must, 0 where it is met and else how far it is broken.

    That orders plans as the broken metric's own value does, and serves lower limits too.
    """
    return np.array(
        [
            0.0 if c.met else max(-(c.margin or 0.0), 1e-12)
            for c in score.criteria
            if c.applied and c.priority == "must"
        ]
    )
