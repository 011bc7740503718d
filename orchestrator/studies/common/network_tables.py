"""The study's tables, scored."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from orchestrator.formats.tables.cells import name_list
from orchestrator.operations.tables import VERDICT_COLUMNS, switch_list, verdict_cells
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scoring.indices import INDICES, composite
from orchestrator.scoring.supply_metrics import PATH_METRICS, path_metrics
from orchestrator.studies.common.candidates import Group
from orchestrator.studies.common.choquet_tables import ChoquetTables
from orchestrator.studies.common.network_checks import Checked

METRICS = list(dict.fromkeys([*INDICES["tri"].metrics, *INDICES["fnri"].metrics]))
_NETWORK_COLUMNS = [
    "case",
    "network",
    "open_switches",
    "possible_networks",
    "feasible_possible_networks",
    *VERDICT_COLUMNS,
    "grid_forming",
    "served_kw",
    "kw_lost",
    "critical_kw_lost",
    "switch_operations",
    "to_open",
    "to_close",
    "loops",
]
_POSSIBLE_COLUMNS = ["case", "contingency", "network", "critical_loads", "sources", "path_edges", "feasible", "reason"]


class Tables:
    """Scores are scaled over every enumerated network of `scale`, so they do not depend on which were solved."""

    def __init__(self, scenario: ResolvedScenario, scale: Sequence[Group]) -> None:
        self.choquet, self._scoring = ChoquetTables(scenario, scale), scenario.spec.scoring
        self._indices = scenario.indices
        self._availability = scenario.availability
        self._scale = pd.concat([self._topological(group) for group in scale])

    def networks(self, group: Group, checked: Sequence[Checked]) -> pd.DataFrame:
        """A row for each network. One that failed shows the metrics and score that it would have had."""
        everything = self._topological(group)
        counted = everything.copy()
        for row, each in enumerate(checked):
            if each.verdict.feasible:
                counted.loc[row, list(PATH_METRICS)] = list(path_metrics(each.passed, self._availability).values())
        table = pd.concat(
            [pd.DataFrame([network_cells(group, each) for each in checked], columns=_NETWORK_COLUMNS), counted], axis=1
        )
        table["feasible"] = table["feasible"].astype(bool)
        table["tri_score"] = self._indices["tri"].scores(everything, self._scale)
        table["fnri_score"] = self._indices["fnri"].scores(counted, self._scale)
        for metric in PATH_METRICS:
            table[f"{metric}_topological"] = everything[metric]
        table["fnri_score_topological"] = self._indices["fnri"].scores(everything, self._scale)
        choquet = (self.choquet.metrics(checked), self.choquet.metrics())
        table["choquet_score"] = self.choquet.index.scores(*choquet)
        metrics, scale = choquet if self._scoring.rank_by == "choquet" else (counted, self._scale)
        lost_kw = table["critical_kw_lost"].where(table["feasible"])
        wins = self._indices[self._scoring.rank_by].win_shares(
            metrics.loc[lost_kw.index[lost_kw == lost_kw.min()]], scale, self._scoring.perturbation
        )
        table["wins_pct"] = 100 * wins
        order = (
            table[table["feasible"]]
            .round(9)
            .sort_values(
                ["critical_kw_lost", f"{self._scoring.rank_by}_score", "switch_operations", "losses_kw"],
                ascending=[True, False, True, True],
                kind="stable",
            )
        )
        table.insert(2, "rank", pd.Series(range(1, len(order) + 1), index=order.index, dtype="Int64"))
        table.insert(3, "recommended", table["rank"].eq(1).fillna(False).astype(bool))
        return table

    def case_row(self, group: Group, networks: pd.DataFrame | None) -> dict[str, Any]:
        """Without its solved `networks`, a case has only its topological indices."""
        everything = self._topological(group)
        row: dict[str, Any] = {
            "case": group.case,
            "possible_networks": sum(len(candidate.possible) for candidate in group.candidates),
            "networks": len(group.candidates),
        }
        for name in ("tri", "fnri"):
            row[f"{name}_topological"] = composite(self._indices[name].scores(everything, self._scale))
        if networks is not None:
            feasible = networks[networks["feasible"]]
            row |= {name: composite(feasible[f"{name}_score"]) for name in ("tri", "fnri")}
            row["feasible_networks"] = len(feasible)
            row["feasible_possible_networks"] = int(feasible["feasible_possible_networks"].sum())
            row["recommended"] = next(iter(networks.loc[networks["recommended"], "network"]), None)
        return row

    def _topological(self, group: Group) -> pd.DataFrame:
        rows = [dict(each.metrics) | path_metrics(each.possible, self._availability) for each in group.candidates]
        return pd.DataFrame(rows, columns=METRICS, dtype=float)


def cases_table(rows: Sequence[dict[str, Any]], base: dict[str, Any]) -> pd.DataFrame:
    indices = ["tri", "fnri", "tri_topological", "fnri_topological"]
    counts = ["possible_networks", "networks", "feasible_networks", "feasible_possible_networks"]
    table = pd.DataFrame(rows, columns=["case", "description", *counts, *indices, "recommended"])
    for index in indices:
        table[f"{index}_improvement"] = table[index] / (base.get(index) or float("nan"))
    return table


def possible_networks_table(groups: Iterable[tuple[Group, Sequence[Checked]]]) -> pd.DataFrame:
    rows = [
        (
            group.case,
            group.outage.name if group.outage else "",
            each.candidate.name,
            name_list(path.load for path in paths),
            name_list(path.source.key.replace(" ", ".", 1) for path in paths),
            " ".join(str(len(path.links)) for path in paths),
            each.verdict.feasible and not failure,
            str(failure or each.verdict.reason),
        )
        for group, checked in groups
        for each in checked
        for paths, failure in zip(each.candidate.possible, each.carry_failures, strict=True)
    ]
    return pd.DataFrame(rows, columns=_POSSIBLE_COLUMNS)


def network_cells(group: Group, checked: Checked) -> dict[str, Any]:
    verdict, feeder = checked.verdict, group.feeder
    present, wanted = group.outage.start if group.outage else feeder.open_switches, verdict.state.open_switches
    return verdict_cells(verdict) | {
        "case": group.case,
        "network": checked.candidate.name,
        "open_switches": switch_list(feeder, wanted - {each.name for each in feeder.switches if each.part_of}),
        "possible_networks": len(checked.candidate.possible),
        "feasible_possible_networks": len(checked.passed),
        "grid_forming": name_list(sorted(verdict.state.formers)),
        "served_kw": verdict.served_kw,
        "kw_lost": verdict.kw_lost,
        "critical_kw_lost": verdict.critical_kw_lost,
        "switch_operations": len(present ^ wanted),
        "to_open": switch_list(feeder, wanted - present),
        "to_close": switch_list(feeder, present - wanted),
        "loops": checked.candidate.loops,
    }
