"""Choquet scores of networks: for all critical loads together, and for each on its own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pandas as pd

from orchestrator.formats.tables.cells import name_list
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scoring.choices import tie_choices
from orchestrator.scoring.supply_metrics import choquet_path_metrics
from orchestrator.studies.common.candidates import Candidate, Group
from orchestrator.studies.common.network_checks import Checked
from orchestrator.topology.enumeration import PossibleNetwork

TIE_COLUMNS = ["case", "ties", "network_using_all", "score", "best_network", "best_score"]


class ChoquetTables:
    def __init__(self, scenario: ResolvedScenario, scale: Iterable[Group]) -> None:
        self._scenario, self.index = scenario, scenario.indices["choquet"]
        self._enumerated = [(each, each.possible) for group in scale for each in group.candidates]

    def metrics(self, checked: Sequence[Checked] | None = None, load: str | None = None) -> pd.DataFrame:
        """Of the checked networks, or else of all that set the scale."""
        counted = (
            self._enumerated
            if checked is None
            else [
                (each.candidate, each.passed if each.verdict.feasible else each.candidate.possible) for each in checked
            ]
        )
        rows = [self._row(candidate, possible, load) for candidate, possible in counted]
        return pd.DataFrame(rows, columns=self.index.metrics, dtype=float)

    def rankings(self, group: Group, checked: Sequence[Checked]) -> list[pd.DataFrame]:
        """The feasible networks, best first: for all critical loads, then for each."""
        feasible = [each for each in checked if each.verdict.feasible]
        tables = []
        for load in (None, *self._scenario.rules.critical):
            table = self.metrics(feasible, load)
            table["score"] = self.index.scores(table, self.metrics(None, load))
            labels = {"case": group.case, "contingency": group.outage.name if group.outage else ""}
            labels["critical_load"] = load or ""
            table = pd.DataFrame({**labels, "network": [each.candidate.name for each in feasible]}).join(table).dropna()
            table.insert(3, "rank", table["score"].round(9).rank(ascending=False, method="first").astype(int))
            tables.append(table.sort_values("rank"))
        return tables

    def _row(self, candidate: Candidate, possible: Sequence[PossibleNetwork], load: str | None) -> dict[str, float]:
        if load is not None:
            possible = list({id(path): (path,) for paths in possible for path in paths if path.load == load}.values())
        doubled = self._scenario.spec.scoring.convention == "published"
        return {
            **choquet_path_metrics(possible, self._scenario.availability),
            "so": candidate.metrics["so"],
            "pr": candidate.metrics["pr"],
            "acpd": candidate.metrics["acb"] / (2 if doubled else 1),
        }


def tie_rows(scenario: ResolvedScenario, group: Group, networks: pd.DataFrame) -> list[tuple[object, ...]]:
    ties = group.feeder.in_switch_order(scenario.candidate_ties)
    ranked = networks.dropna(subset="rank").sort_values("rank")
    open_switches = {each.name: each.state.open_switches for each in group.candidates}
    score = dict(zip(ranked["network"], ranked[f"{scenario.spec.scoring.rank_by}_score"], strict=True))
    return [
        (group.case, name_list(built), using_all, score.get(using_all), best, score.get(best))
        for built, using_all, best in (tie_choices(ties, {name: open_switches[name] for name in score}) if ties else ())
    ]
