"""Other ways to choose genes, given the same inner solver, warm starts and budget."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize

from optimizer.arrays import Floats
from optimizer.evolution.evaluator import Evaluator
from optimizer.evolution.individual import Individual
from optimizer.evolution.journal import Journal
from optimizer.evolution.settings import Tuning
from optimizer.problem import Problem

POPULATION = 20


class _Genes(PymooProblem):
    def __init__(self, problem: Problem, solves: int, *, single: bool) -> None:
        self._evaluator = Evaluator(problem, Tuning(), Journal(None))
        self._single, self._solves = single, solves
        self.seen: list[Individual] = []
        super().__init__(
            n_var=len(self._evaluator.layout.genes),
            n_obj=1 if single else len(problem.protocol.objectives),
            n_ieq_constr=0 if single else 1,
            xl=0.0,
            xu=1.0,
        )

    def solve(self, genes: Floats) -> Individual:
        self.seen.append(self._evaluator.record(self._evaluator.job(genes.copy())()))
        return self.seen[-1]

    def _evaluate(self, brood: Floats, out: dict, *args: object, **kwargs: object) -> None:
        solved = [self.solve(genes) for genes in brood]
        fitness = np.array([one.fitness for one in solved])
        out["F"] = fitness.sum(axis=1) if self._single else fitness
        if not self._single:
            out["G"] = np.array([one.distance for one in solved])

    def run(self, algorithm: Algorithm, seed: int) -> Floats:
        return minimize(self, algorithm, ("n_eval", self._solves), seed=seed).pop.get("X")


def random_genes(problem: Problem, seed: int, solves: int) -> list[Individual]:
    """Return every individual solved."""
    genes = _Genes(problem, solves, single=False)
    return [genes.solve(row) for row in np.random.default_rng(seed).random((solves, genes.n_var))]


def nsga2(
    problem: Problem, seed: int, solves: int, population: int = POPULATION, offspring: int = 5
) -> list[Individual]:
    """Return every individual solved, not just the last generation. Musts are constraints."""
    genes = _Genes(problem, solves, single=False)
    genes.run(NSGA2(pop_size=population, n_offsprings=offspring), seed)
    return genes.seen[:solves]


def standard_ga(problem: Problem, seed: int, solves: int) -> list[Individual]:
    """Return the last generation of a tournament GA that minimises the objectives' sum."""
    genes = _Genes(problem, solves, single=True)
    last = {row.tobytes() for row in genes.run(GA(pop_size=POPULATION), seed)}
    return [one for one in genes.seen if one.genes.tobytes() in last]
