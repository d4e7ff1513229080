from itertools import islice

import numpy as np
import pytest

import optimizer
from optimizer.evolution.search import Search
from optimizer.evolution.settings import Tuning
from optimizer.solver.fluence.penalty import Penalty
from tests.support.slab import LIMITS, OBJECTIVES, slab_problem

SMALL = optimizer.SearchSettings(plans=4, solves=50)


@pytest.fixture(scope="module")
def problem():
    return slab_problem()


@pytest.fixture(scope="module")
def events(problem):
    return list(optimizer.search(problem, SMALL))


def trace(events):
    return [
        (type(e).__name__, e.solve, e.plan.fluence.tobytes() if hasattr(e, "plan") else None)
        for e in events
    ]


def replayed(events):
    living = {}
    for event in events:
        match event:
            case optimizer.Admitted(plan=plan):
                assert plan.id not in living
                living[plan.id] = plan
            case optimizer.Refined(plan=plan):
                assert plan.id in living
                living[plan.id] = plan
            case optimizer.Eliminated(plan_id=plan_id):
                del living[plan_id]
    return set(living.values())


def test_the_events_add_up_to_the_result(events):
    assert [e.stage for e in events if isinstance(e, optimizer.StageChanged)] == [1, 2, 3, 4]
    assert [e.solve for e in events if isinstance(e, optimizer.Solved)] == list(range(1, 51))
    assert replayed(events) == set(events[-1].result.plans)
    assert 4 <= len(events[-1].result.plans) <= 6


@pytest.mark.parametrize("threads", [1, 5])
def test_a_seed_gives_the_same_events_on_any_number_of_cores(problem, events, threads):
    assert trace(Search(problem, SMALL, Tuning(threads=threads)).events()) == trace(events)


def test_another_seed_gives_other_plans(problem, events):
    other = optimizer.optimize(problem, optimizer.SearchSettings(plans=4, solves=50, seed=2))

    assert other.plans[0].objectives != events[-1].result.plans[0].objectives


def test_a_run_cut_short_resumes_from_its_journal(problem, events, tmp_path, monkeypatch):
    stopped = optimizer.search(problem, SMALL, journal=tmp_path)
    done = list(islice(stopped, 70))[-1].solve
    stopped.close()
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-9])  # as a kill in mid-write leaves it
    solves, solve = [], Penalty.solve
    monkeypatch.setattr(Penalty, "solve", lambda *args: solves.append(1) or solve(*args))

    assert trace(optimizer.search(problem, SMALL, journal=tmp_path)) == trace(events)
    assert 0 < len(solves) <= 50 - done + 1


def test_an_impossible_protocol_uses_its_budget_and_shows_the_nearest_plans():
    problem = slab_problem("PTV,Dmax <= 63 Gy\nRectum,Dmax <= 20 Gy\n" + OBJECTIVES)

    events = list(optimizer.search(problem, SMALL))

    result = events[-1].result
    assert (result.status, result.solves) == ("infeasible", 50)
    assert replayed(events) == set(result.plans)
    assert all(plan.score.broken and plan.gap_gy is None for plan in result.plans)
    assert "No plan met the protocol" in result.notes[0]


def test_one_objective_gives_one_plan_and_says_why():
    result = optimizer.optimize(slab_problem(LIMITS + "Rectum-PTV,minimize Dmean\n"), SMALL)

    assert (result.status, len(result.plans)) == ("complete", 1)
    assert "Only 1 of the 4" in result.notes[0]


def test_a_wish_that_cannot_be_met_eliminates_nothing():
    result = optimizer.optimize(slab_problem("Rectum,Dmax <= 5 Gy,wish\n" + OBJECTIVES), SMALL)

    assert len(result.plans) >= 4
    assert all(plan.feasible and not plan.score.criteria[1].met for plan in result.plans)


def test_searching_around_a_plan_stays_near_it(problem):
    settings = optimizer.SearchSettings(plans=4, solves=60, refine=False)
    earlier = optimizer.optimize(problem, settings).plans
    widest = np.ptp([plan.objectives for plan in earlier], axis=0).argmax()
    centre = min(earlier, key=lambda plan: plan.objectives[widest])

    *_, last = optimizer.search(problem, settings, start_from=earlier, around=centre)

    points = np.array([plan.objectives for plan in last.result.plans])
    assert len(points) >= 4
    assert (points <= np.add(centre.objectives, 2.0)).all()
    assert max(plan.objectives[widest] for plan in earlier) > centre.objectives[widest] + 2.0


def test_a_continued_run_keeps_an_earlier_plan_that_it_cannot_match(problem, events):
    best = min(events[-1].result.plans, key=lambda plan: plan.objectives[0])
    tight = slab_problem(f"PTV,Dmax <= {best.objectives[0] + 0.001:.4f} Gy\n{OBJECTIVES}")
    settings = optimizer.SearchSettings(plans=4, solves=2, refine=False)

    *_, last = optimizer.search(tight, settings, start_from=[best])

    assert last.result.status == "complete"
    assert last.result.plans[0].objectives == pytest.approx(best.objectives, rel=1e-4)


def test_an_objective_that_is_not_a_number_is_refused():
    problem = slab_problem(change=lambda p: optimizer.with_objective(p, "PTV", lambda _: np.nan))

    with pytest.raises(optimizer.InputError, match="finite number"):
        optimizer.optimize(problem, SMALL)


def test_an_open_plan_is_refined_early_and_changes_no_result(problem, events):
    stage = next(i for i, e in enumerate(events) if getattr(e, "stage", None) == 4)
    refined = {e.plan.id for e in events if isinstance(e, optimizer.Refined)}
    passed_over = max({plan.id for plan in replayed(events[:stage])} - refined)

    again = list(optimizer.search(problem, SMALL, wanted=lambda: passed_over))

    assert passed_over in [e.plan.id for e in again if isinstance(e, optimizer.Refined)]
    assert replayed(again) == set(again[-1].result.plans)
    assert [(plan.id, plan.fluence.tobytes()) for plan in again[-1].result.plans] == [
        (plan.id, plan.fluence.tobytes()) for plan in events[-1].result.plans
    ]
