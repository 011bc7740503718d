"""Estimates from sampled storms, each with its 95% confidence interval."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from orchestrator.hazards.tree import Floats

_Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def margin_of_mean(values: Floats) -> float:
    return _Z * float(values.std(ddof=1)) / math.sqrt(len(values))


def mean(values: Floats) -> Estimate:
    """Of values that cannot be negative."""
    centre, margin = float(values.mean()), margin_of_mean(values)
    return Estimate(centre, max(centre - margin, 0.0), centre + margin)


def value_at_risk(values: Floats, tail: float) -> float:
    return float(np.quantile(values, tail, method="inverted_cdf"))


def conditional_value_at_risk(values: Floats, tail: float) -> Estimate:
    """The mean of the worst `1 - tail` of the values, in Rockafellar and Uryasev's form, which is itself a mean."""
    threshold = value_at_risk(values, tail)
    return mean(threshold + np.maximum(values - threshold, 0) / (1 - tail))


def chance(count: int, trials: int) -> Estimate:
    """With Wilson's interval, which stays honest at 0 and 1."""
    centre = (count + _Z**2 / 2) / (trials + _Z**2)
    margin = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4) / (trials + _Z**2)
    return Estimate(count / trials, centre - margin if count else 0.0, centre + margin if count < trials else 1.0)
