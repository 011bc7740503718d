"""`feeder study`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Unpack

import pandas as pd

from orchestrator.engines.native.engine import Native
from orchestrator.formats.names import Names
from orchestrator.model.errors import InputError
from orchestrator.runs.result import Result
from orchestrator.scoring.indices import PERTURBATION_SEED
from orchestrator.studies.networks.candidates import Enumerator, Group
from orchestrator.studies.networks.checking import Checked, check
from orchestrator.studies.networks.choquet import TIE_COLUMNS, tie_rows
from orchestrator.studies.networks.configurations import Configurations, Widened, radial_states
from orchestrator.studies.networks.tables import Tables, cases_table, possible_networks_table
from orchestrator.studies.scenario.loading import PathLike, as_scenario, load_scenario
from orchestrator.studies.scenario.scenario import Scenario
from orchestrator.studies.session import RunOptions, Session, running
from orchestrator.studies.tables import agreement_table


@dataclass(frozen=True, kw_only=True, eq=False)
class StudyResult(Result):
    _command = "study"

    cases: pd.DataFrame
    networks: pd.DataFrame = field(repr=False)
    possible_networks: pd.DataFrame = field(repr=False)
    contingency_networks: pd.DataFrame = field(repr=False)
    choquet: pd.DataFrame = field(repr=False)
    tie_choices: pd.DataFrame = field(repr=False)
    agreement: pd.DataFrame = field(repr=False)


def study(
    scenario: Scenario | PathLike,
    *,
    case: str | Sequence[str] | None = None,
    all_configurations: bool = False,
    max_operations: int | None = None,
    **options: Unpack[RunOptions],
) -> StudyResult:
    """Enumerate, solve and score the networks of each case, and of each contingency on those cases.

    `all_configurations` adds each case's other radial states, screened natively and ranked by their losses.
    `max_operations` leaves out every network that needs more switch operations.
    """
    scenario = (
        scenario if isinstance(scenario, Scenario) else (as_scenario if all_configurations else load_scenario)(scenario)
    )
    if max_operations is not None and max_operations < 0:
        raise InputError(f"max_operations must be at least 0, not {max_operations}")
    if not scenario._rules.critical and not all_configurations:
        raise scenario._error("a study needs critical_loads: the buses whose supply matters most", "critical_loads")
    wanted = {scenario._case(each) for each in ([case] if isinstance(case, str) else case or scenario.cases)}
    radial = {
        case: radial_states(case, scenario.feeder(case), max_operations)
        for case in scenario.cases
        if all_configurations and case in wanted
    }
    enumerator = Enumerator(scenario)
    every_case = [enumerator.group(case) for case in scenario.cases]
    every_outage = [enumerator.group(outage.case, outage) for outage in scenario._outages]
    groups = [group.within(max_operations) for group in (*every_case, *every_outage) if group.case in wanted]
    tables, folders = Tables(scenario, every_case), _ModelFolders()
    by_case: dict[str, pd.DataFrame] = {}
    widened: dict[str, Widened] = {}
    choquet: list[pd.DataFrame] = []
    ties: list[tuple[object, ...]] = []
    rankings = [_ranking(tables.networks(replace(groups[0], candidates=()), []).assign(models=""), "")]
    with running(scenario, options) as session:
        solved = list(zip(groups, check(session, groups), strict=True))
        for group, checked in solved:
            # An outage changes every metric's range, so each has a scale of its own.
            scored = Tables(scenario, [group]) if group.outage else tables
            table = scored.networks(group, checked)
            choquet += scored.choquet.rankings(group, checked)
            table["models"] = [folders.add(group, each) for each in checked]
            _draw(session, group, table, checked)
            if group.outage:
                rankings.append(_ranking(table, group.outage.name))
            else:
                by_case[group.case] = table
                ties += tie_rows(scenario, group, table)
        if all_configurations:
            taken = [each.name for group in (*every_case, *every_outage) for each in group.candidates]
            others = Configurations(session, taken)
            for group in (group for group in groups if not group.outage):
                widened[group.case] = others.widened(
                    group, radial[group.case], by_case[group.case], partial(folders.add, group)
                )
                table = widened[group.case].networks
                for row, each in widened[group.case].confirmed.items():
                    caption = f"Rank {table.at[row, 'loss_rank']!s} by losses" if each.verdict.feasible else "Rejected"
                    session.map.add(group.case, each.candidate.name, group.feeder, each.verdict, caption)
    session.warnings += [warning for group in groups for warning in group.warnings]
    session.warnings += [warning for index in scenario._indices.values() for warning in index.warnings()]
    if sum(len(group.candidates) for group in every_case) == 1:
        session.warnings.append("scores compare networks with each other, so with a single network they say nothing")
    if max_operations is not None:
        session.assumptions.append(f"Networks that need more than {max_operations} switch operations are left out.")

    descriptions = {name: changes.description for name, changes in scenario._spec.cases.items()}
    rows = [
        tables.case_row(group.within(max_operations), by_case.get(group.case))
        | {"description": descriptions.get(group.case, "")}
        | (widened[group.case].totals if group.case in widened else {})
        for group in every_case
    ]
    solved_cases = [row for row in rows if row.get("recommended")]
    session.map.first_group = max(solved_cases, key=lambda row: row["fnri"])["case"] if solved_cases else None
    confirmed = [(group, widened[group.case].confirmed.values()) for group in groups if widened and not group.outage]
    labelled = [
        (
            {
                "case": group.case,
                "contingency": group.outage.name if group.outage else "",
                "network": each.candidate.name,
            },
            each.verdict,
        )
        for group, checked in (*solved, *confirmed)
        for each in checked
    ]
    cases_found = cases_table([row for row in rows if row["case"] in wanted], rows[0])
    if not scenario._rules.critical:  # the indices are over the paths of critical loads
        cases_found[["tri", "fnri", "tri_topological", "fnri_topological"]] = float("nan")
    if widened:
        cases_found["least_losses"] = [each.totals["least_losses"] for each in widened.values()]
    result = StudyResult(
        cases=cases_found,
        networks=_joined([each.networks for each in widened.values()] or list(by_case.values())),
        possible_networks=possible_networks_table(solved),
        contingency_networks=_joined(rankings),
        choquet=_joined(choquet),
        tie_choices=pd.DataFrame(ties, columns=TIE_COLUMNS),
        seed=PERTURBATION_SEED,
        agreement=agreement_table(labelled, ("case", "contingency", "network")),
        _files=folders.files,
        **session.record(
            base_case=scenario.cases[0],
            rank_by=scenario._spec.scoring.rank_by,
            indices={name: index.description() for name, index in scenario._indices.items()},
            contingencies={
                group.outage.name: {
                    "description": group.outage.description,
                    "case": group.case,
                    "damage": sorted(group.outage.damaged),
                }
                for group in groups
                if group.outage
            },
        ),
    )
    return replace(result, engines={**result.engines, "native": Native().version()}) if widened else result


def _draw(session: Session, group: Group, table: pd.DataFrame, checked: Sequence[Checked]) -> None:
    """Put a group's networks on the map, best first."""
    label = f"contingency {group.outage.name}" if group.outage else group.case
    ranks = table["rank"].sort_values(kind="stable")
    for row, rank in zip(ranks.index, ranks, strict=True):
        caption = "Rejected" if pd.isna(rank) else "Rank 1, recommended" if rank == 1 else f"Rank {rank}"
        session.map.add(label, checked[row].candidate.name, group.feeder, checked[row].verdict, caption)


def _ranking(networks: pd.DataFrame, contingency: str) -> pd.DataFrame:
    ranking = networks.sort_values("rank", kind="stable")
    ranking.insert(0, "contingency", contingency)
    return ranking


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


class _ModelFolders:
    def __init__(self) -> None:
        self.files: dict[str, str] = {}
        self._groups, self._networks = Names(), Names()

    def add(self, group: Group, checked: Checked) -> str:
        label = self._groups(group.outage.name, "contingency_") if group.outage else self._groups(group.case)
        folder = f"models/{label}/{self._networks(checked.candidate.name)}"
        self.files |= {f"{folder}/{name}": text for name, text in checked.verdict.models().items()}
        return folder
