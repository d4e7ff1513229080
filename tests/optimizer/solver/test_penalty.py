import cvxpy as cp
import numpy as np
import pytest

from optimizer.solver.background import background_form
from optimizer.solver.fluence.layout import Layout
from optimizer.solver.fluence.penalty import Penalty
from optimizer.solver.scorer import Scorer
from optimizer.solver.space import Space
from tests.support.slab import OBJECTIVES, slab_problem


def test_the_terms_and_genes_are_those_of_the_table_in_the_docs():
    limits = (
        "PTV,Dmax <= 68 Gy\nRectum,V57Gy <= 45%\nFemur,Dmean <= 30 Gy\n"
        "Bladder,D1cc <= 48 Gy,wish\nBladder,Dmean >= 6 Gy,wish\n"
    )
    problem = slab_problem(limits + OBJECTIVES)
    rows = {name: set(own) for name, own in problem.structure_rows.items()}
    layout = Layout(Space(problem))

    def ends(gene):
        return (1, 1) if gene is None else tuple(layout.genes[gene].value(s) for s in (0, 1))

    tissue, *terms = layout.terms
    # By hand: the side, the voxels, the weight of all of them, and the dose over 60 Gy.
    expected = [
        ("over", rows["Bladder"], (10**-1.5, 100), (0.92 * 0.8, 0.92 * 0.8)),
        ("under", rows["Bladder"], (10**-1.5, 10**1.5), (0.1, 0.1)),
        ("over", rows["Rectum"] - rows["PTV"], (0.001, 10**0.3), (0, 0.8)),
        ("over", rows["Rectum"] & rows["PTV"], (10**-2.5, 10**0.5), (0.85, 1.02)),
        ("over", rows["Bladder"] - rows["PTV"], (0.001, 10**0.3), (0, 0.8)),
        ("over", rows["Femur"], (0.001, 10**0.3), (0, 0.5)),
        ("both", rows["PTV"], (1, 1), (1, 1)),
        ("over", rows["PTV"], (10**-0.5, 100), (0.97, 1.05)),
        ("under", rows["PTV"], (10, 10**2.5), (0.98, 0.98)),
    ]
    for term, (side, voxels, weights, doses) in zip(terms, expected, strict=True):
        assert (term.side, set(term.rows)) == (side, voxels)
        assert term.shares.sum() * np.array(ends(term.weight_gene)) == pytest.approx(weights)
        assert term.level * np.array(ends(term.level_gene)) == pytest.approx(doses)
    assert (tissue.side, set(tissue.rows)) == ("over", rows["Body"] - rows["PTV"])
    assert tissue.shares == pytest.approx(1 / len(rows["PTV"]))
    assert ends(tissue.weight_gene) + ends(tissue.level_gene) == pytest.approx(
        (10**-2.5, 10**-0.5, 0.7, 1)
    )
    # The nearest voxels are 8 mm from the target, and the dose is halved at 30 mm.
    assert (tissue.level.max(), tissue.level.min()) == pytest.approx((1 - 8 / 60, 0.5))


@pytest.mark.parametrize(("converged", "slack"), [(True, 1e-4), (False, 0.03)])
def test_a_solve_minimises_the_penalty_as_written_out(problem, converged, slack):
    space = Space(problem)
    penalty = Penalty(space, Scorer(space), background_form(space), converged=converged)
    genes = np.random.default_rng(3).random(len(penalty.layout.genes))
    values = dict(enumerate(g.value(s) for g, s in zip(penalty.layout.genes, genes, strict=True)))
    matrix = problem.influence.matrix.toarray().astype(float)
    rows = problem.structure_rows
    unit_gy = matrix[rows["PTV"]].sum(axis=1).mean()
    x = cp.Variable(matrix.shape[1], bounds=[0, 6])
    before, centre, after = problem.influence.beamlets.second_differences().T
    total = 1e-4 * cp.mean(cp.square(x[before] - 2 * x[centre] + x[after]))
    tissue = matrix[np.setdiff1d(rows["Body"], rows["PTV"])]
    total += 3e-3 * cp.mean(cp.square(matrix[rows["Femur"]] / unit_gy @ x))
    total += 3e-4 * cp.sum_squares(tissue @ x) / (tissue.sum(axis=1) ** 2).sum()
    for term in penalty.layout.terms:
        miss = matrix[term.rows] / unit_gy @ x - term.level * values.get(term.level_gene, 1)
        counted = {"both": miss, "over": cp.pos(miss), "under": cp.neg(miss)}[term.side]
        total += values.get(term.weight_gene, 1) * term.shares @ cp.square(counted)
    least = cp.Problem(cp.Minimize(total)).solve(cp.CLARABEL)

    found = penalty.solve(genes, np.ones(space.size), penalty.rows)

    x.value = np.clip(space.fluence(found) * unit_gy / 60, 0, 6)
    assert total.value == pytest.approx(least, rel=slack)


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_score_is_that_of_the_whole_matrix(problem, seed):
    space, protocol = Space(problem), problem.protocol
    fluence = np.random.default_rng(seed).random(space.size) ** (1 + seed)
    dose_gy = problem.influence.matrix.toarray() @ fluence

    survey = Scorer(space).scaled(fluence, depth_gy=3)

    factor = 60 / np.quantile(dose_gy[protocol.rows["PTV"]], 0.05, method="inverted_cdf")
    assert survey.fluence == pytest.approx(factor * fluence)
    criteria = survey.protocol.score(survey.dose_gy).criteria
    caps = [(x, c) for x, c in zip(protocol.limits, criteria, strict=True) if "Body" in x.structure]
    assert len(caps) == 5
    for limit, criterion in caps:
        rows = protocol.rows[limit.structure]
        assert criterion.value == pytest.approx(factor * dose_gy[rows].max())
        assert set(rows[factor * dose_gy[rows] > limit.bound - 3]) <= set(survey.known)


@pytest.mark.parametrize("seed", range(5))
def test_the_quick_score_of_a_blend_is_that_of_the_whole_matrix(problem, seed):
    scorer, protocol = Scorer(Space(problem)), problem.protocol
    fluences = np.random.default_rng(seed).random((2, problem.influence.matrix.shape[1])) ** 4
    first, second = (scorer.scaled(fluence) for fluence in fluences)

    blend = scorer.blend(first, second, 0.2 + 0.15 * seed)

    dose_gy = problem.influence.matrix.toarray() @ blend.fluence
    shares = np.linalg.lstsq(np.array([first.fluence, second.fluence]).T, blend.fluence)[0]
    assert shares[1] / shares.sum() == pytest.approx(0.2 + 0.15 * seed)
    assert np.quantile(dose_gy[protocol.rows["PTV"]], 0.05, method="inverted_cdf") == pytest.approx(
        60
    )
    criteria = blend.protocol.score(blend.dose_gy).criteria
    caps = [c for c in criteria if "Body" in c.structure]
    assert len(caps) == 5
    for cap in caps:
        assert cap.value == pytest.approx(dose_gy[protocol.rows[cap.structure]].max())
