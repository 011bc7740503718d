"""The Choquet integral over a Sugeno λ-measure."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def density_factor(weights: Floats, interaction: float) -> Floats:
    """The c for which Π(1 + λ c wᵢ) = 1 + λ, for each row of weights that sum to 1."""
    # The product is monotonic in c, and at this upper end the largest weight's term alone reaches 1 + λ.
    low, high = np.zeros(weights.shape[:-1]), 1 / weights.max(axis=-1)
    for _ in range(60):
        middle = (low + high) / 2
        short = _measures(middle[..., None] * weights, interaction)[..., -1] < 1
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray((low + high) / 2)


def integral(values: Floats, weights: Floats, interaction: float) -> Floats:
    """The integral of each row of `values` under each row of `weights`, as (weight rows, value rows).

    At an interaction of 0 it is the weighted sum.
    """
    if interaction == 0:
        return weights @ values.T
    densities = density_factor(weights, interaction)[:, None] * weights
    order = np.argsort(-values, axis=1, kind="stable")
    falls = -np.diff(np.take_along_axis(values, order, axis=1), axis=1, append=0)
    return np.asarray((_measures(densities[:, order], interaction) * falls).sum(axis=-1))


def _measures(densities: Floats, interaction: float) -> Floats:
    """The measure of the first one, two, ... metrics."""
    return np.asarray(np.expm1(np.cumsum(np.log1p(interaction * densities), axis=-1)) / interaction)
