"""`feeder score`: an index over a user's own table of metrics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from orchestrator.formats.tables.sheet import read_table
from orchestrator.formats.text import recording_inputs
from orchestrator.model.errors import Fault, Faults, InputError, count_of, did_you_mean, listing
from orchestrator.runs.result import Result
from orchestrator.scoring.indices import INDICES, Index, composite, scaled
from orchestrator.studies.scenario.loading import PathLike, load_scenario
from orchestrator.studies.scenario.scenario import Scenario


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreResult(Result):
    _command = "score"

    index: str
    composite: float  # over all rows
    consistency_ratio: float
    scores: pd.DataFrame  # the input's columns, and `score`


def score(
    table: pd.DataFrame | PathLike, *, index: str = "tri", scenario: Scenario | PathLike | None = None
) -> ScoreResult:
    """Score each row, with the published weights or a scenario's. A row that lacks a metric has no score."""
    indices = (
        INDICES
        if scenario is None
        else (scenario if isinstance(scenario, Scenario) else load_scenario(scenario))._indices
    )
    if index.lower() not in indices:
        raise InputError(f'there is no index "{index}", only {listing(indices)}{did_you_mean(index, indices)}')
    chosen = indices[index.lower()]
    with recording_inputs() as hashes:
        given, metrics = (
            _from_frame(table, chosen) if isinstance(table, pd.DataFrame) else _from_file(Path(table), chosen)
        )
    scores, complete = chosen.scores(metrics), metrics.dropna()
    if complete.empty:
        raise InputError(Fault("no row has every metric", None if isinstance(table, pd.DataFrame) else str(table)))
    warnings = chosen.warnings()
    if missing := len(metrics) - len(complete):
        warnings.append(f"no score for {count_of(missing, 'row')} with a missing metric")
    if constant := [name for name in chosen.metrics if name not in scaled(complete, complete, chosen.costs)]:
        warnings.append(f"the same in every row, and so left out: {listing(constant, 8)}")
    if "score" in given:
        given = given.rename(columns={"score": "score_given"})
    figures = {
        "index": chosen.name,
        "composite": composite(scores),
        "consistency_ratio": chosen.weights.consistency_ratio,
    }
    return ScoreResult(
        name="table" if isinstance(table, pd.DataFrame) else Path(table).stem,
        inputs={path.name: digest for path, digest in hashes.items()},
        warnings=tuple(warnings),
        index=chosen.name,
        composite=composite(scores),
        consistency_ratio=chosen.weights.consistency_ratio,
        scores=given.assign(score=scores),
        _details=figures | {"weights": dict(chosen.weights.by_metric)},
    )


def _from_frame(table: pd.DataFrame, index: Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    if missing := [metric for metric in index.metrics if metric not in table]:
        raise InputError(f"the table has no column {listing(missing, 8)}")
    table = table.reset_index(drop=table.index.name is None)
    try:
        metrics = table[index.metrics].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a metric is not a number: {error}") from None
    if metrics.abs().eq(math.inf).any(axis=None):
        raise InputError("a metric is infinite")
    return table, metrics


def _from_file(path: Path, index: Index) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, faults = read_table(path, index.metrics, keep_others=True), Faults()
    rows = []
    for row in table.rows:
        cells: dict[str, object] = {column: row.text(column, "") for column in table.headings}
        for metric in index.metrics:
            with faults.at():
                cells[metric] = row.number(metric, math.nan)
        rows.append(cells)
    faults.raise_any()
    frame = pd.DataFrame(rows, columns=list(table.headings))
    return frame.rename(columns=table.headings), frame[index.metrics].astype(float)
