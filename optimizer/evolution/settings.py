"""What a user chooses about a search."""

from dataclasses import dataclass

from optimizer.errors import InputError

MAX_PLANS = 200
MAX_SOLVES = 100_000


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    seed: int = 1
    plans: int = 10  # n_goal
    solves: int = 200
    refine: bool = True
    # Offspring under way at once, on whatever cores there are. It shapes the result, like the seed.
    lanes: int = 4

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


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The method's constants, and the switches that the validation experiments turn off."""

    advantage: float = 0.002  # c, as a share of the prescription; 0: no ε and no thinning
    protocol_objectives: bool = True
    mutation_sigma: float = 0.15
    mutation_share: float = 0.5
    blend_reach: float = 0.25  # how far past its parents a child's gene may fall
    brood: int = 96  # children bred for each one that is solved
    converged: bool = False  # solve in float64, to the last digits
    threads: int | None = None  # None: one for each core
