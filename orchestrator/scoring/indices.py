"""Scores of networks, and the composite indices TRI and FNRI."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from orchestrator.scoring.ahp import CONSISTENCY_LIMIT, Weights

# Tables 7 and 10 of Electric Power Systems Research 197 (2021) 107327, as printed.
_TRI_PAIRWISE = {
    "diameter": (1, 1, 0.5, 0.16, 1, 0.33, 0.25, 0.33),
    "acb": (1, 1, 0.75, 0.5, 1, 1, 0.75, 1),
    "algebraic_connectivity": (2, 1.3333, 1, 0.5, 0.5, 1, 0.75, 1),
    "critical_fraction": (6.25, 2, 2, 1, 2, 1.5, 1.5, 2),
    "path_length": (1, 1, 2, 0.5, 1, 1.5, 1.25, 1),
    "clustering": (3.0303, 1, 1, 0.6667, 0.6667, 1, 0.5, 1),
    "spectral_radius": (4, 1.3333, 1.3333, 0.6667, 0.8, 2, 1, 0.75),
    "natural_connectivity": (3.0303, 1, 1, 0.5, 1, 1, 1.3333, 1),
}
_FNRI_PAIRWISE = {
    "bce": (1, 1, 3, 1, 0.33, 0.2, 0.25, 0.16),
    "ob": (0.33, 1, 3, 1, 0.33, 0.2, 0.25, 0.16),
    "so": (0.33, 0.33, 1, 1, 0.25, 0.16, 0.2, 0.12),
    "ros": (1, 1, 1, 1, 0.33, 0.2, 0.25, 0.16),
    "poa_pf": (3, 3, 4, 3, 1, 0.33, 0.25, 0.16),
    "pr": (4, 4, 6, 5, 3, 1, 0.33, 0.16),
    "pnf": (4, 4, 5, 4, 4, 3, 1, 0.25),
    "acb": (6, 6, 8.33, 6, 6, 6, 4, 1),
}
_SAME = 1e-9  # values closer than this share of their size differ by rounding only


@dataclass(frozen=True)
class Index:
    name: str
    weights: Weights
    costs: frozenset[str]  # the metrics of which less is better

    @property
    def metrics(self) -> list[str]:
        return list(self.weights.by_metric)

    def warnings(self) -> list[str]:
        if self.weights.consistency_ratio <= CONSISTENCY_LIMIT:
            return []
        return [
            f"the pairwise comparisons of {self.name.upper()} contradict each other: "
            f"their consistency ratio is {self.weights.consistency_ratio:.2f}, above {CONSISTENCY_LIMIT}"
        ]

    def scores(self, table: pd.DataFrame, scale: pd.DataFrame | None = None) -> pd.Series[float]:
        """The weighted sum of each row's scaled metrics; missing where a metric is.

        A metric that is the same in every row of `scale` drops out. If all do, nothing is better, and rows score 1.
        """
        complete = table[self.metrics].dropna()
        values = scaled(complete, (table if scale is None else scale)[self.metrics].dropna(), self.costs)
        weights = pd.Series({metric: self.weights.by_metric[metric] for metric in values.columns}, dtype=float)
        scores = values @ (weights / weights.sum()) if weights.sum() > 0 else pd.Series(1.0, index=complete.index)
        return scores.reindex(table.index).astype(float)


INDICES: Mapping[str, Index] = {
    "tri": Index(
        "tri", Weights.from_pairwise(_TRI_PAIRWISE), frozenset({"diameter", "acb", "path_length", "spectral_radius"})
    ),
    "fnri": Index("fnri", Weights.from_pairwise(_FNRI_PAIRWISE), frozenset({"bce", "ob", "so"})),
}


def scaled(table: pd.DataFrame, scale: pd.DataFrame, costs: frozenset[str]) -> pd.DataFrame:
    """Each column from the worst in `scale`, 0, to its best, 1. Columns that are constant there are left out."""
    columns = {}
    for metric in table.columns:
        low, high = float(scale[metric].min()), float(scale[metric].max())
        if high - low > _SAME * max(abs(low), abs(high)):
            share = ((table[metric].astype(float) - low) / (high - low)).clip(0, 1)
            columns[metric] = 1 - share if metric in costs else share
    return pd.DataFrame(columns, index=table.index, dtype=float)


def composite(scores: Iterable[float]) -> float:
    """R1 + (1 - R1)(R2/2 + R3/4 + ...) over the scores from best to worst; 0 without any."""
    best, *others = sorted((score for score in scores if not math.isnan(score)), reverse=True) or [0.0]
    return best + (1 - best) * sum(score * 0.5**rank for rank, score in enumerate(others, 1))
