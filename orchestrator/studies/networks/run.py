"""`feeder study`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from orchestrator.engines.native.engine import Native
from orchestrator.formats.names import WINDOWS_DEVICES, Names
from orchestrator.model.errors import InputError, count_of, listing
from orchestrator.model.state import State
from orchestrator.operations.tables import agreement_table
from orchestrator.operations.verdict import Verdict
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.scenario import PathLike, Scenario, resolve
from orchestrator.scoring.indices import PERTURBATION_SEED
from orchestrator.studies.common.candidates import Enumerator, Group
from orchestrator.studies.common.choquet_tables import TIE_COLUMNS, tie_rows
from orchestrator.studies.common.network_checks import Checked, check, judge_networks
from orchestrator.studies.common.network_tables import Tables, cases_table, possible_networks_table
from orchestrator.studies.common.outage_networks import baseline_kw, outage_group
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.networks.configurations import Configurations, Widened, radial_states
from orchestrator.studies.networks.result import Details, StudiedOutage, StudyResult


@describing_options
def study(
    scenario: Scenario | PathLike,
    *,
    case: str | Sequence[str] | None = None,
    all_configurations: bool = False,
    max_operations: int | None = None,
    **options: Unpack[RunOptions],
) -> StudyResult:
    """Enumerate, solve and score the networks of each case, and of each contingency on those cases.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: The case or cases to solve; all unless given. Scores do not depend on it.
        all_configurations: Add each case's other radial states, screened natively and ranked by their losses.
        max_operations: Leave out every network that needs more switch operations.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `cases`, `networks`, `possible_networks`, `contingency_networks`, `choquet`,
        `tie_choices` and `agreement`.
    """
    resolved = resolve(scenario, or_model=all_configurations)
    if max_operations is not None and max_operations < 0:
        raise InputError(f"max_operations must be at least 0, not {max_operations}")
    if not resolved.rules.critical and not all_configurations:
        raise resolved.error("a study needs critical_loads: the buses whose supply matters most", "critical_loads")
    asked = {resolved.case_named(each) for each in ([case] if isinstance(case, str) else case or resolved.cases)}
    wanted = [each for each in resolved.cases if each in asked]
    radial = {
        each: radial_states(each, resolved.feeder(each), resolved.restoration.stuck, max_operations)
        for each in wanted
        if all_configurations
    }
    found = _Study(resolved, wanted, max_operations)
    with running(resolved, options) as session:
        found.solve(session)
        found.judge_starts(session)
        if all_configurations:
            found.widen(session, radial)
    found.explain(session)
    return found.result(session)


class _Study:
    """Every case and contingency is enumerated, since all set the scale of the scores; the wanted are solved."""

    def __init__(self, scenario: ResolvedScenario, wanted: Sequence[str], max_operations: int | None) -> None:
        self._scenario, self._wanted, self._max_operations = scenario, wanted, max_operations
        enumerator = Enumerator(scenario, max_operations)
        self._every_case = [enumerator.group(case) for case in scenario.cases]
        self._every_group = [*self._every_case, *(outage_group(enumerator, each) for each in scenario.outages)]
        self._groups = [group.within(max_operations) for group in self._every_group if group.case in wanted]
        self._tables, self._folders = Tables(scenario, self._every_case), _ModelFolders()
        self._solved: list[tuple[Group, list[Checked]]] = []
        self._by_case: dict[str, pd.DataFrame] = {}
        self._widened: dict[str, Widened] = {}
        self._choquet: list[pd.DataFrame] = []
        self._ties: list[tuple[object, ...]] = []
        self._starts: dict[tuple[str, frozenset[str]], Verdict] = {}
        no_networks = self._tables.networks(replace(self._groups[0], candidates=()), [])
        self._rankings = [_ranking(no_networks.assign(models=""), "")]

    def solve(self, session: Session) -> None:
        self._solved = list(zip(self._groups, check(session, self._groups), strict=True))
        for group, checked in self._solved:
            # An outage changes every metric's range, so each has a scale of its own.
            scored = Tables(self._scenario, [group]) if group.outage else self._tables
            table = scored.networks(group, checked)
            self._choquet += scored.choquet.rankings(group, checked)
            table["models"] = [self._folders.add(group, each) for each in checked]
            _draw(session, group, table, checked)
            if group.outage:
                self._rankings.append(_ranking(table, group.outage.name))
            else:
                self._by_case[group.case] = table
                self._ties += tie_rows(self._scenario, group, table)

    def judge_starts(self, session: Session) -> None:
        """The state before each contingency, which need not be one of its case's networks."""
        self._starts = {
            (group.case, each.candidate.state.open_switches): each.verdict
            for group, checked in self._solved
            if not group.outage
            for each in checked
        }
        starts = dict.fromkeys((group.case, group.outage.start) for group in self._groups if group.outage)
        if others := [each for each in starts if each not in self._starts]:
            tasks = [(case, State(open_switches=start)) for case, start in others]
            self._starts.update(
                zip(others, judge_networks(session, "Solving starts", self._groups, tasks), strict=True)
            )

    def widen(self, session: Session, radial: Mapping[str, Iterator[NDArray[np.bool_]]]) -> None:
        others = Configurations(session, [each.name for group in self._every_group for each in group.candidates])
        for group in (group for group in self._groups if not group.outage):
            self._widened[group.case] = widened = others.widened(
                group, radial[group.case], self._by_case[group.case], partial(self._folders.add, group)
            )
            for row, each in widened.confirmed.items():
                rank = widened.networks.at[row, "loss_rank"]
                caption = f"Rank {rank!s} by losses" if each.verdict.feasible else "Rejected"
                session.map.add(group.case, each.candidate.name, group.feeder, each.verdict, caption)

    def explain(self, session: Session) -> None:
        session.warnings += [warning for group in self._groups for warning in group.warnings]
        session.warnings += [warning for index in self._scenario.indices.values() for warning in index.warnings()]
        session.warnings += self._band_warnings()
        for table in (*self._by_case.values(), *self._rankings):
            session.warnings += map(
                _mesh_warning, table[table["recommended"] & (table["loops"] > 0)].to_dict("records")
            )
        if sum(len(group.candidates) for group in self._every_case) == 1:
            session.warnings.append(
                "scores compare networks with each other, so with a single network they say nothing"
            )
        if (most := self._max_operations) is not None:
            session.assumptions.append(f"Networks that need more than {most} switch operations are left out.")

    def _band_warnings(self) -> list[str]:
        turning = [(group, each) for group, each in self._judged() if each.verdict.reversing_taps]
        networks = (
            f"{each.candidate.name} in {group.outage.name if group.outage else group.case}" for group, each in turning
        )
        regulators = sorted({name for _, each in turning for name in each.verdict.reversing_taps})
        sentence = (
            f"another tap of regulator {listing(regulators)} that is also in band would reverse the verdict of "
            f"{count_of(len(turning), 'network')}: {listing(networks, 8)}"
        )
        return [sentence] if turning else []

    def _judged(self) -> list[tuple[Group, Checked]]:
        """Each network that the engines solved."""
        intact = (group for group in self._groups if self._widened and not group.outage)
        confirmed = [(group, list(self._widened[group.case].confirmed.values())) for group in intact]
        return [(group, each) for group, checked in (*self._solved, *confirmed) for each in checked]

    def result(self, session: Session) -> StudyResult:
        rows = self._case_rows()
        solved_cases = [row for row in rows if row.get("recommended")]
        session.map.first_group = max(solved_cases, key=lambda row: row["fnri"])["case"] if solved_cases else None
        result = StudyResult(
            cases=self._cases_table(rows),
            networks=_joined([each.networks for each in self._widened.values()] or list(self._by_case.values())),
            possible_networks=possible_networks_table(self._solved),
            contingency_networks=_joined(self._rankings),
            choquet=_joined(self._choquet),
            tie_choices=pd.DataFrame(self._ties, columns=TIE_COLUMNS),
            seed=PERTURBATION_SEED,
            agreement=self._agreement(),
            _files=self._folders.files,
            **session.record(self._details()),
        )
        return replace(result, engines={**result.engines, "native": Native().version()}) if self._widened else result

    def _case_rows(self) -> list[dict[str, Any]]:
        descriptions = {name: changes.description for name, changes in self._scenario.spec.cases.items()}
        return [
            self._tables.case_row(group.within(self._max_operations), self._by_case.get(group.case))
            | {"description": descriptions.get(group.case, "")}
            | (self._widened[group.case].totals if group.case in self._widened else {})
            for group in self._every_case
        ]

    def _cases_table(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        table = cases_table([row for row in rows if row["case"] in self._wanted], rows[0])
        if not self._scenario.rules.critical:  # the indices are over the paths of critical loads
            table[["tri", "fnri", "tri_topological", "fnri_topological"]] = float("nan")
        if self._widened:
            table["least_losses"] = [each.totals["least_losses"] for each in self._widened.values()]
        return table

    def _agreement(self) -> pd.DataFrame:
        columns = ("case", "contingency", "network")
        labelled = (
            ((group.case, group.outage.name if group.outage else "", each.candidate.name), each.verdict)
            for group, each in self._judged()
        )
        return agreement_table(((dict(zip(columns, cells, strict=True)), each) for cells, each in labelled), columns)

    def _details(self) -> Details:
        return Details(
            base_case=self._scenario.cases[0],
            rank_by=self._scenario.spec.scoring.rank_by,
            indices={name: index.description() for name, index in self._scenario.indices.items()},
            contingencies={
                outage.name: StudiedOutage(
                    description=outage.description,
                    case=outage.case,
                    damage=sorted(outage.damaged),
                    start=self._scenario.spec.contingencies[outage.name].start or "",
                    start_failure=self._starts[outage.case, outage.start].reason,
                    baseline_kw=baseline_kw(self._scenario, outage),
                )
                for group in self._groups
                if (outage := group.outage)
            },
        )


def _mesh_warning(best: Mapping[Any, Any]) -> str:
    where = f"contingency {best['contingency']}" if "contingency" in best else best["case"]
    loops = count_of(best["loops"], "loop")
    return f"network {best['network']}, the best in {where}, is meshed: its protection must suit {loops}"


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
        self._groups, self._networks = Names(WINDOWS_DEVICES), Names(WINDOWS_DEVICES)

    def add(self, group: Group, checked: Checked) -> str:
        label = self._groups(group.outage.name, "contingency_") if group.outage else self._groups(group.case)
        folder = f"models/{label}/{self._networks(checked.candidate.name)}"
        self.files |= {f"{folder}/{name}": text for name, text in checked.verdict.models().items()}
        return folder
