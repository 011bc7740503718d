"""`feeder score`: an index over a user's own table of metrics."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from orchestrator.formats.text import recording_inputs
from orchestrator.model.errors import Fault, InputError, count_of, did_you_mean, listing
from orchestrator.scenario.scenario import PathLike, Scenario, resolve_any
from orchestrator.scenario.sections import Scoring
from orchestrator.scoring.indices import INDICES, PERTURBATION_SEED, Index, composite, scaled
from orchestrator.tools.score.metrics import read_metrics
from orchestrator.tools.score.result import Details, ScoreResult


def score(
    table: pd.DataFrame | PathLike,
    *,
    index: str = "tri",
    scenario: Scenario | PathLike | None = None,
    interaction: float | None = None,
    convention: str | None = None,
) -> ScoreResult:
    """Score each row of your own table of metrics. A row that lacks a metric has no score.

    Args:
        table: A DataFrame, or the path of a table, with a column for each of the index's metrics.
        index: `tri`, `fnri` or `choquet`.
        scenario: Take the weights from its `scoring`, not the published ones.
        interaction: The λ of a Choquet integral, above -1; 0 is the weighted sum.
        convention: `standard`, or `published` to integrate Choquet's metrics unscaled.

    Returns:
        A result with `composite`, the index over all rows; `consistency_ratio`; `winner_holds_pct`; and the table
        `scores`.
    """
    given_scenario = None if scenario is None else resolve_any(scenario)
    chosen = _chosen(given_scenario.indices if given_scenario else INDICES, index, interaction, convention)
    path = None if isinstance(table, pd.DataFrame) else Path(table)
    with recording_inputs() as hashes:
        given, metrics, notes = read_metrics(table if isinstance(table, pd.DataFrame) else Path(table), chosen.metrics)
    scores, complete = chosen.scores(metrics), metrics.dropna()
    if complete.empty:
        raise InputError(Fault("no row has every metric", str(path) if path else None))
    warnings = [*notes, *chosen.warnings()]
    if missing := len(metrics) - len(complete):
        warnings.append(f"no score for {count_of(missing, 'row')} with a missing metric")
    varying = chosen.metrics if chosen.raw else scaled(complete, complete, chosen.costs)
    if constant := [name for name in chosen.metrics if name not in varying]:
        warnings.append(f"the same in every row, and so left out: {listing(constant, 8)}")
    spread = (given_scenario.spec.scoring if given_scenario else Scoring()).perturbation
    holds_pct = 100 * float(chosen.win_shares(metrics, None, spread).iloc[scores.argmax()])
    overall = None if chosen.raw else composite(scores)
    return ScoreResult(
        name=path.stem if path else "table",
        inputs={
            **(given_scenario.inputs if given_scenario else {}),
            **{each.name: digest for each, digest in hashes.items()},
        },
        seed=PERTURBATION_SEED,
        warnings=tuple(warnings),
        composite=math.nan if overall is None else overall,
        consistency_ratio=chosen.weights.consistency_ratio,
        winner_holds_pct=holds_pct,
        scores=given.rename(columns={"score": "score_given"}).assign(score=scores),
        _details=Details(index=chosen.name, composite=overall, winner_holds_pct=holds_pct, **chosen.description()),
    )


def _chosen(indices: Mapping[str, Index], name: str, interaction: float | None, convention: str | None) -> Index:
    if name.lower() not in indices:
        raise InputError(f'there is no index "{name}", only {listing(indices)}{did_you_mean(name, indices)}')
    if interaction is not None and not -1 < interaction <= 1000:
        raise InputError(f"the interaction λ must be above -1 and at most 1000, not {interaction:g}")
    if convention not in (None, "standard", "published"):
        raise InputError(f'the convention is standard or published, not "{convention}"')
    return indices[name.lower()].varied(interaction, convention)
