"""What a user chooses about a search."""

import os
from dataclasses import dataclass, field

from optimizer.errors import InputError

MAX_PLANS = 200
MAX_SOLVES = 100_000


def _default_lanes() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # More offspring at once than this would be bred from too stale a population.
    return min(cores or 1, 6)


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    seed: int = 1
    plans: int = 10  # n_goal
    solves: int = 200
    refine: bool = True
    # Offspring solved at once. It shapes the result, so a run records it like the seed.
    lanes: int = field(default_factory=_default_lanes)

    def __post_init__(self) -> None:
        for name, least, most in (
            ("seed", 0, 2**63 - 1),
            ("plans", 1, MAX_PLANS),
            ("solves", 1, MAX_SOLVES),
            ("lanes", 1, 64),
        ):
            if not least <= getattr(self, name) <= most:
                raise InputError(
                    f"The setting {name!r} is {getattr(self, name)}. "
                    f"Give a whole number from {least} to {most}."
                )
