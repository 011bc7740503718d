"""Scores of networks, and the composite indices TRI and FNRI."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from orchestrator.scoring.ahp import CONSISTENCY_LIMIT, Weights
from orchestrator.scoring.choquet import Floats, integral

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
# Table IV of IEEE Transactions on Smart Grid, doi:10.1109/TSG.2016.2623818.
_CHOQUET_PAIRWISE = {
    "bce": (1, 1, 3, 1, 1 / 3, 1 / 5, 1 / 6),
    "ob": (1, 1, 3, 1, 1 / 3, 1 / 5, 1 / 6),
    "so": (1 / 3, 1 / 3, 1, 1 / 3, 1 / 4, 1 / 6, 1 / 7),
    "ros": (1, 1, 3, 1, 1 / 3, 1 / 5, 1 / 6),
    "pr": (3, 3, 4, 3, 1, 1 / 3, 1 / 6),
    "poa_pf": (5, 5, 6, 5, 3, 1, 1 / 4),
    "acpd": (6, 6, 7, 6, 6, 4, 1),
}
PERTURBATIONS, PERTURBATION_SEED = 1000, 0
_SAME = 1e-9  # values closer than this share of their size differ by rounding only


@dataclass(frozen=True)
class Index:
    name: str
    weights: Weights
    costs: frozenset[str]  # the metrics of which less is better
    interaction: float = 0.0  # the λ of a Choquet integral; 0 is the weighted sum
    raw: bool = False  # integrate the metrics unscaled, times 100, as the Choquet paper does

    @property
    def metrics(self) -> list[str]:
        return list(self.weights.by_metric)

    def varied(self, interaction: float | None, convention: str | None) -> Index:
        """With another λ or convention, where one is given. Only the Choquet paper leaves its metrics unscaled."""
        return replace(
            self,
            interaction=self.interaction if interaction is None else interaction,
            raw=self.raw if convention is None else convention == "published" and self.name == "choquet",
        )

    def description(self) -> dict[str, Any]:
        return {
            "weights": dict(self.weights.by_metric),
            "consistency_ratio": self.weights.consistency_ratio,
            "costs": [] if self.raw else sorted(self.costs & set(self.metrics)),
            "interaction": self.interaction,
            "scaled": not self.raw,
        }

    def warnings(self) -> list[str]:
        if self.weights.consistency_ratio <= CONSISTENCY_LIMIT:
            return []
        return [
            f"the pairwise comparisons of {self.name.upper()} contradict each other: "
            f"their consistency ratio is {self.weights.consistency_ratio:.2f}, above {CONSISTENCY_LIMIT}"
        ]

    def scores(self, table: pd.DataFrame, scale: pd.DataFrame | None = None) -> pd.Series[float]:
        """Each row's score from its metrics, scaled over the rows of `scale`; missing where a metric is.

        A metric that is the same in every row of `scale` drops out. If all do, nothing is better, and rows score 1.
        """
        rows, scores = self._scores(table, scale, np.ones((1, len(self.metrics))))
        return pd.Series(scores[0], index=rows, dtype=float).reindex(table.index)

    def win_shares(self, table: pd.DataFrame, scale: pd.DataFrame | None, spread: float) -> pd.Series[float]:
        """How often each row is best, or equal best, when every weight is multiplied by a lognormal factor."""
        factors = np.random.default_rng(PERTURBATION_SEED).lognormal(0, spread, (PERTURBATIONS, len(self.metrics)))
        rows, scores = self._scores(table, scale, factors)
        best = scores.max(axis=1, keepdims=True, initial=0)
        return pd.Series((scores >= best * (1 - _SAME)).mean(axis=0), index=rows, dtype=float).reindex(table.index)

    def _scores(self, table: pd.DataFrame, scale: pd.DataFrame | None, factors: Floats) -> tuple[pd.Index, Floats]:
        values = table[self.metrics].dropna()
        if not self.raw:
            values = scaled(values, (table if scale is None else scale)[self.metrics].dropna(), self.costs)
        counted = [self.metrics.index(metric) for metric in values.columns]
        weights = (factors * list(self.weights.by_metric.values()))[:, counted]
        if not weights.any():
            return values.index, np.ones((len(factors), len(values)))
        scores = integral(values.to_numpy(float), weights / weights.sum(axis=1, keepdims=True), self.interaction)
        return values.index, scores * (100 if self.raw else 1)


INDICES: Mapping[str, Index] = {
    "tri": Index(
        "tri", Weights.from_pairwise(_TRI_PAIRWISE), frozenset({"diameter", "acb", "path_length", "spectral_radius"})
    ),
    "fnri": Index("fnri", Weights.from_pairwise(_FNRI_PAIRWISE), frozenset({"bce", "ob", "so"})),
    "choquet": Index("choquet", Weights.from_pairwise(_CHOQUET_PAIRWISE), frozenset({"bce", "ob", "so"}), -0.5),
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
