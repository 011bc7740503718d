"""NSGA-II on whole-numbered genes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.crossover.ux import UniformCrossover

from orchestrator.hazards.tree import Floats

Genes = NDArray[np.int64]  # a row for each individual

Config.warnings["not_compiled"] = False  # it would print into a command's output


def generations(
    objectives: Callable[[Genes], Floats], highest: Genes, first: Genes, population: int, seed: int
) -> Iterator[tuple[Genes, Floats]]:
    """Each generation's new individuals and their objectives, all minimised, until no new one can be bred.

    Gene `i` runs from 0 to `highest[i]`. Random individuals fill `first` up to the population.
    """
    rng = np.random.default_rng(seed)
    filling = rng.integers(0, highest + 1, (max(population - len(first), 0), len(highest)))
    start = np.vstack((first, filling))
    algorithm = NSGA2(
        pop_size=population,
        sampling=start,
        crossover=TwoPointCrossover() if len(highest) > 2 else UniformCrossover(),
        mutation=_Redraw(highest, rng),
        eliminate_duplicates=_Distinct(),
    )
    algorithm.mating.n_max_iterations = 10  # of breeding again for want of new individuals
    problem = Problem(n_var=len(highest), n_obj=objectives(start[:1]).shape[1], xl=0, xu=highest, vtype=int)
    algorithm.setup(problem, seed=seed, termination=("n_gen", 10**9))
    while (offspring := algorithm.ask()) is not None and len(offspring):
        genes = offspring.get("X").astype(np.int64)
        offspring.set("F", values := objectives(genes))
        algorithm.tell(infills=offspring)
        yield genes, values


class _Redraw(Mutation):  # type: ignore[misc]
    """Gives about two genes another value. One is a gene in use, or a sparse plan would only ever grow."""

    def __init__(self, highest: Genes, rng: np.random.Generator) -> None:
        super().__init__()
        self._highest, self._rng = highest, rng

    def _do(self, problem: Any, genes: Genes, **_: Any) -> Genes:
        genes, rng = genes.astype(np.int64), self._rng
        for row in genes:
            chosen = rng.integers(len(row), size=rng.poisson(1.0))
            if len(used := np.flatnonzero(row)) and rng.random() < 0.5:
                chosen = np.append(chosen, rng.choice(used))
            highest = self._highest[chosen]
            row[chosen] = (row[chosen] + rng.integers(1, np.maximum(highest, 1) + 1)) % (highest + 1)
        return genes


class _Distinct(DuplicateElimination):  # type: ignore[misc]
    """By hashing; pymoo's own takes the distance between every pair, which is slow on thousands of genes."""

    def _do(self, population: Any, others: Any, is_duplicate: NDArray[np.bool_]) -> NDArray[np.bool_]:
        seen = {each.X.astype(np.int32).tobytes() for each in (() if others is None else others)}
        for index, each in enumerate(population):
            key = each.X.astype(np.int32).tobytes()
            is_duplicate[index] = key in seen
            seen.add(key)
        return is_duplicate
