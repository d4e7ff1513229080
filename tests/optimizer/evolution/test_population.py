import numpy as np
import pytest

from optimizer.evolution.dominance import advantage, dominates, most_redundant, non_dominated
from optimizer.evolution.individual import Individual
from optimizer.evolution.population import Population
from optimizer.evolution.variation import blend, guidance, mutate


def one(*fitness, broken=0.0):
    return Individual(
        plan=None,
        genes=np.zeros(1),
        fitness=np.array(fitness, float),
        protocol=np.array([broken]),
        excess=np.array([broken]),
        distance=broken,
    )


def population(*individuals, goal=4, weights=(1, 1)):
    """Here c is 1: a hundredth of a scale of 100."""
    made = Population(goal, np.full(2, 100.0), 0.01, np.array(weights, float))
    for individual in individuals:
        made.offer(individual)
    return made


def living(made):
    return sorted(tuple(member.fitness) for member in made.members)


def staircase(count):
    return [one(10 * step, 100 - 10 * step) for step in range(count)]


@pytest.mark.parametrize(
    ("second", "expected"), [((2, 3), True), ((1, 3), True), ((1, 2), False), ((0, 3), False)]
)
def test_dominance_is_nowhere_worse_and_somewhere_better(second, expected):
    assert dominates(np.array([1, 2]), np.array(second)) == expected


def test_of_equal_points_only_the_first_is_kept():
    points = np.array([[2, 2], [1, 3], [1, 3], [2, 1], [3, 3]])

    assert non_dominated(points).tolist() == [False, True, False, True, False]


@pytest.mark.parametrize(("count", "expected"), [(7, 0), (10, 0), (13, 0.6)])
def test_epsilon_grows_with_each_plan_past_the_goal(count, expected):
    assert advantage(np.array([0.2]), count, 10) == pytest.approx([expected])


def test_a_newcomer_eliminates_what_it_dominates_and_falls_to_what_dominates_it():
    made = population(one(5, 5), one(2, 9), one(6, 6), one(4, 4))

    assert living(made) == [(2, 9), (4, 4)]


def test_stage_one_ends_when_there_are_enough_plans_acceptable_or_not():
    made = population(*staircase(3))
    assert made.stage == 1

    made.offer(one(0, 0, broken=1))

    assert made.stage == 2
    assert len(made.members) == 4  # the failing plan eliminated no acceptable one


def test_stage_one_ends_even_if_one_plan_beats_all_others():
    assert population(*[one(n, n) for n in range(7)]).stage == 1
    assert population(*[one(n, n) for n in range(8)]).stage == 2


def test_stage_two_ends_with_enough_acceptable_plans_and_drops_the_failing():
    made = population(*staircase(3), one(0, 0, broken=1))

    made.offer(one(30, 70))

    assert made.stage == 3
    assert living(made) == [(0, 100), (10, 90), (20, 80), (30, 70)]


def test_stage_two_keeps_only_the_nearest_failing_plans():
    made = population(*[one(9 - n, 9 - n, broken=n) for n in range(1, 8)])

    assert [member.distance for member in made.members] == [1, 2, 3, 4]


def test_failing_plans_do_not_count_towards_epsilon():
    made = population(*[one(9 - n, 9 - n, broken=n) for n in range(1, 5)], one(50, 50))

    made.offer(one(50.5, 40))  # an ε of 1 would have it eliminate (50, 50)

    assert len(made.acceptable) == 2


def test_stage_three_turns_failing_plans_away():
    made = population(*staircase(5), one(0, 0, broken=1))

    assert (made.stage, len(made.members)) == (3, 5)


def test_the_advantage_lets_a_plan_eliminate_one_that_it_nearly_dominates():
    # Five plans for a goal of four: ε = 1.
    assert (20, 80) not in living(population(*staircase(5), one(20.9, 75)))
    assert (20, 80) in living(population(*staircase(5), one(21.1, 75)))


@pytest.mark.parametrize(("weights", "winner"), [((1, 1), (20.5, 79.2)), ((2, 1), (20, 80))])
def test_importance_settles_mutual_domination(weights, winner):
    # The newcomer gives 0.5 for 0.8: a gain, unless the first objective counts double.
    made = population(*staircase(5), one(20.5, 79.2), weights=weights)

    assert len(made.members) == 5
    assert winner in living(made)


def test_past_one_and_a_half_times_the_goal_the_most_crowded_plan_goes():
    # (23, 76) needs an ε of 3 to eliminate (20, 80); every other pair needs 4 or more.
    made = population(*staircase(6), one(23, 76))

    assert len(made.members) == 6
    assert (20, 80) not in living(made)
    assert most_redundant(np.array([[0, 9], [5, 5], [5.5, 2]])) == 1


def test_guided_genes_move_only_the_way_that_mends_the_broken_limit():
    remedies = np.array([[1.0, -1.0, 0.0], [-1.0, 1.0, 1.0]])
    guide = guidance(np.tile([0.02, -0.1], (200, 1)), remedies)

    children = mutate(np.full((200, 3), 0.5), guide, 0.1, 0.5, np.random.default_rng(0))

    assert (children[:, 0] > 0.5).all() and (children[:, 1] < 0.5).all()
    assert children[:, 2].min() < 0.5 < children[:, 2].max()
    assert 70 < (children[:, 2] == 0.5).sum() < 130


def test_a_blend_reaches_a_little_past_its_parents():
    genes = blend(np.full(2000, 0.4), np.full(2000, 0.6), 0.25, np.random.default_rng(0))

    assert (genes.min(), genes.max()) == pytest.approx((0.35, 0.65), abs=0.002)
