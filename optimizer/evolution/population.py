"""Who lives, and the three stages."""

import numpy as np

from optimizer.arrays import Floats
from optimizer.evolution.dominance import advantage, dominates, most_redundant
from optimizer.evolution.individual import Individual

FAILING_KEPT = 4
_STAGE_ONE_TRIES = 2  # for each plan asked for; one objective would otherwise never fill the stage


def most_plans(goal: int) -> int:
    return goal * 3 // 2


class Population:
    """`scale` is each objective's size, `share` is c in those sizes; `weights` are importances."""

    def __init__(self, goal: int, scale: Floats, share: float, weights: Floats) -> None:
        self.members: list[Individual] = []
        self.stage = 1
        self.goal = goal
        self.scale = scale
        self._share = share
        self._weights = weights
        self._offered = 0

    @property
    def acceptable(self) -> list[Individual]:
        return [member for member in self.members if member.acceptable]

    def offer(self, newcomer: Individual) -> None:
        """Admit or reject one individual, then move on a stage if it is time."""
        self._offered += 1
        if self.stage < 3 or newcomer.acceptable:
            self._compete(newcomer)
        tired = self._offered >= _STAGE_ONE_TRIES * self.goal
        if self.stage == 1 and (len(self.members) >= self.goal or tired):
            self.stage = 2
        elif self.stage == 2 and len(self.acceptable) >= self.goal:
            self.stage = 3
            self.members = self.acceptable

    def _compete(self, newcomer: Individual) -> None:
        epsilon = advantage(self._share * self.scale, len(self.acceptable), self.goal)
        if self.stage == 1:
            epsilon = np.zeros_like(epsilon)
        if any(self._beats(member, newcomer, epsilon, holder=True) for member in self.members):
            return
        self.members = [m for m in self.members if not self._beats(newcomer, m, epsilon)]
        self.members.append(newcomer)
        if self.stage == 2:
            failing = sorted(
                (m for m in self.members if not m.acceptable), key=lambda m: m.distance
            )
            self.members = [m for m in self.members if m not in failing[FAILING_KEPT:]]
        # With many objectives ε rarely bites, so it is raised until the set is small enough.
        while self._share and len(acceptable := self.acceptable) > most_plans(self.goal):
            points = np.array([member.fitness for member in acceptable]) / self.scale
            self.members.remove(acceptable[most_redundant(points)])

    def _beats(
        self, first: Individual, second: Individual, epsilon: Floats, *, holder: bool = False
    ) -> bool:
        """Tell whether `first` eliminates `second`. The `holder` of a place keeps it in a tie."""
        if not _covers(first, second, epsilon):
            return False
        if not _covers(second, first, epsilon):
            return True
        if dominates(first.fitness, second.fitness) or dominates(second.fitness, first.fitness):
            return bool(dominates(first.fitness, second.fitness))
        lead = float(self._weights @ ((second.fitness - first.fitness) / self.scale))
        return lead > 0 or (lead == 0 and holder)


def _covers(first: Individual, second: Individual, epsilon: Floats) -> bool:
    return bool(
        (first.fitness <= second.fitness + epsilon).all()
        and (first.protocol <= second.protocol).all()
    )
