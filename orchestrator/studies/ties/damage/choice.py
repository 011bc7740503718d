"""The Pareto set of tie plans, and the fuzzy satisfying choice from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from orchestrator.hazards.tree import Flags, Floats
from orchestrator.operations.load_blocks import Value
from orchestrator.scenario.plans.ties import Satisfaction
from orchestrator.scoring.indices import scaled

OBJECTIVES = {"nrc": "nrc", "nrs": "nrs", "nra": "nra_kw", "nrl": "nrl_kw"}  # by their key in a scenario
_COSTS = frozenset({"nrs", "nrl_kw", "tie_count"})


def minimised(table: pd.DataFrame) -> Floats:
    """The four objectives and the number of ties, signed so that less is better."""
    columns = [*OBJECTIVES.values(), "tie_count"]
    signs = np.array([1 if column in _COSTS else -1 for column in columns])
    return np.asarray(table[columns].to_numpy(float) * signs, float).round(9)


def pareto(table: pd.DataFrame) -> Flags:
    """Which rows are feasible, have been assessed, and are beaten by no other such row."""
    values = minimised(table)
    feasible = table["feasible"].to_numpy(bool) & np.isfinite(values).all(axis=1)
    rivals = values[feasible]
    beaten = [((rivals <= row).all(axis=1) & (rivals < row).any(axis=1)).any() for row in values]
    return np.asarray(feasible & ~np.array(beaten, bool), bool)


def distances(front: pd.DataFrame, wanted: Satisfaction, norm: float) -> pd.Series[float]:
    """How far each plan's satisfactions are from those wanted. An objective in which all are equal has no say."""
    values = front[list(OBJECTIVES.values())]
    shares = scaled(values, values, _COSTS)
    levels = pd.Series({column: getattr(wanted, key) for key, column in OBJECTIVES.items()})[shares.columns]
    return (((shares - levels).abs() ** norm).sum(axis=1) ** (1 / norm)).astype(float)


def outdone(costs: Floats, restored: Sequence[Value], *, or_matched: bool = False) -> Flags:
    """For each plan, whether another of no greater cost restores more, by priority; or a cheaper one as much."""
    found, costs = np.zeros(len(costs), bool), costs.round(9)
    best: int | None = None
    for row in sorted(range(len(costs)), key=lambda row: (costs.item(row), [-w for w in restored[row]])):
        best = row if best is None or restored[row] > restored[best] else best
        found[row] = restored[row] < restored[best] or (or_matched and costs[row] > costs[best])
    return found
