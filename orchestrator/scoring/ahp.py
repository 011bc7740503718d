"""Weights from pairwise comparisons, by the analytic hierarchy process."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.model.errors import InputError

CONSISTENCY_LIMIT = 0.1
# Saaty's mean consistency index of random matrices, by their size.
_RANDOM_INDEX = {3: 0.58, 4: 0.90, 5: 1.12, 6: 1.24, 7: 1.32, 8: 1.41}


@dataclass(frozen=True)
class Weights:
    by_metric: Mapping[str, float]  # they sum to 1
    consistency_ratio: float = 0.0

    @classmethod
    def given(cls, weights: Mapping[str, float]) -> Weights:
        total = sum(weights.values())
        if not total > 0:
            raise InputError("at least one weight must be above zero")
        return cls({metric: weight / total for metric, weight in weights.items()})

    @classmethod
    def from_pairwise(cls, rows: Mapping[str, Sequence[float]]) -> Weights:
        """The principal eigenvector. Each row says how many times its metric outweighs each metric, in row order."""
        size = len(rows)
        if not size:
            raise InputError("the pairwise matrix has no rows")
        for index, (metric, row) in enumerate(rows.items()):
            if len(row) != size:
                raise InputError(f'the pairwise row "{metric}" has {len(row)} values, but there are {size} metrics')
            if row[index] != 1:
                raise InputError(f'the pairwise row "{metric}" must have 1 in place {index + 1}, against itself')
        values, vectors = np.linalg.eig(np.array(list(rows.values()), dtype=float))
        principal = int(np.argmax(values.real))
        vector = np.abs(vectors[:, principal].real)
        ratio = (values[principal].real - size) / (size - 1) / _RANDOM_INDEX[size] if size > 2 else 0.0
        return cls(dict(zip(rows, map(float, vector / vector.sum()), strict=True)), float(ratio))
