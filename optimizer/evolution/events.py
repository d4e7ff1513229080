"""What a search reports as it goes. `solve` counts the solves done so far."""

from dataclasses import dataclass
from typing import Literal

from optimizer.problem import Plan

REFINEMENT_STAGE = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    status: Literal["complete", "infeasible"]
    plans: tuple[Plan, ...]  # when infeasible, the nearest to the protocol, the nearest first
    solves: int
    search_seconds: float
    refine_seconds: float
    notes: tuple[str, ...] = ()  # for the user, such as why there are fewer plans than asked for


@dataclass(frozen=True, kw_only=True)
class Solved:
    solve: int


@dataclass(frozen=True, kw_only=True)
class Admitted:
    """A plan joins the population. One that was eliminated may come back, under the same id."""

    solve: int
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Eliminated:
    solve: int
    plan_id: int


@dataclass(frozen=True, kw_only=True)
class StageChanged:
    solve: int
    stage: int  # 1 to 3, then REFINEMENT_STAGE


@dataclass(frozen=True, kw_only=True)
class Refined:
    """`plan` replaces the member that has its id."""

    solve: int
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Finished:
    solve: int
    result: Result


Event = Solved | Admitted | Eliminated | StageChanged | Refined | Finished
