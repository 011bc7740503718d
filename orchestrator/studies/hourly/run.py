"""`feeder hourly`: which networks and paths stay usable as load and sun change."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

import pandas as pd

from orchestrator.model.errors import InputError
from orchestrator.operations.damage import DamageNames
from orchestrator.operations.tables import VERDICT_COLUMNS, agreement_table, switch_list, verdict_cells
from orchestrator.scenario.outages import outage_of
from orchestrator.scenario.resolved import Outage
from orchestrator.scenario.scenario import PathLike, Scenario, resolve
from orchestrator.studies.common.candidates import Enumerator
from orchestrator.studies.common.endurance import ENDURANCE_COLUMNS, endurance_rows
from orchestrator.studies.common.network_checks import check
from orchestrator.studies.common.session import RunOptions, describing_options, running
from orchestrator.studies.hourly.result import Details, HourlyResult

_HOUR_COLUMNS = ["hour", "network", "open_switches", "usable", "served_kw", "critical_kw_lost", *VERDICT_COLUMNS]


@describing_options
def hourly(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    damage: str | Iterable[str] = (),
    contingency: str | None = None,
    hour: int | None = None,
    **options: Unpack[RunOptions],
) -> HourlyResult:
    """Solve every network in every hour of the scenario's profiles, intact or after damage.

    A network is usable in an hour if it is feasible, serves its critical loads, and has energy left for them.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        damage: The damaged elements, each by its name, as `BUS-BUS`, or with its kind, as `der.49`.
        contingency: One of the scenario's contingencies, which gives the damage, case and starting state.
        hour: The hour to start at; the profiles' first unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `hourly_networks`, `hourly_paths`, `islands` and `agreement`.
    """
    resolved = resolve(scenario)
    profiles = resolved.profiles_with(hour)
    if not resolved.rules.critical:
        raise resolved.error("an hourly study needs critical_loads", "critical_loads")
    case, feeder, damaged = outage_of(resolved, damage, case, contingency)
    start = profiles.first_hour if hour is None else hour
    hours = range(start, start + len(profiles.hours))
    outage = Outage(contingency or "given", "", case, feeder.open_switches, damaged) if damaged else None
    group = Enumerator(resolved).group(case, outage)
    if not group.candidates:
        raise InputError(f"there is no network to follow: {'; '.join(group.warnings)}")
    groups = [replace(group, case=f"hour {each}", feeder=profiles.at(group.feeder, each)) for each in hours]
    with running(resolved, options) as session:
        by_hour = check(session, groups)
        at_start = [each.verdict.state for each in by_hour[0]]
        lasting = endurance_rows(session, group.feeder, at_start, start)
    session.warnings += group.warnings
    # Energy runs out for good, whereas a limit that one hour breaks may hold in the next.
    empty_after = [
        min((row.hours for row in rows if row.serves == "critical" and "der_energy" in row.ends), default=len(hours))
        for rows in lasting
    ]
    networks, paths = [], []
    for elapsed, (now, checked) in enumerate(zip(groups, by_hour, strict=True)):
        usable_paths = set()
        for each, limit in zip(checked, empty_after, strict=True):
            verdict, has_energy = each.verdict, elapsed + 1 <= limit
            usable = verdict.feasible and not verdict.critical_kw_lost and has_energy
            cells = verdict_cells(verdict) | {
                "hour": start + elapsed,
                "network": each.candidate.name,
                "open_switches": switch_list(feeder, verdict.state.open_switches),
                "usable": usable,
                "served_kw": verdict.served_kw,
                "critical_kw_lost": verdict.critical_kw_lost,
            }
            if verdict.feasible and not has_energy:
                cells["reason"] = f"der_energy: the stored energy lasts {limit:.1f} h"
            networks.append(cells)
            off = {load.bus for load in feeder.loads if load.key in verdict.state.disconnected}
            usable_paths |= {
                path for possible in each.passed for path in possible if has_energy and path.load not in off
            }
            if verdict.feasible:
                session.map.add(
                    each.candidate.name,
                    f"hour {start + elapsed}",
                    now.feeder,
                    verdict,
                    f"{verdict.served_kw:,.0f} kW served",
                )
        every_path = {path for each in checked for possible in each.candidate.possible for path in possible}
        paths += [
            (start + elapsed, load, *(sum(path.load == load for path in found) for found in (every_path, usable_paths)))
            for load in resolved.rules.critical
        ]
    return HourlyResult(
        hourly_networks=pd.DataFrame(networks, columns=_HOUR_COLUMNS),
        hourly_paths=pd.DataFrame(paths, columns=["hour", "critical_load", "paths", "usable_paths"]),
        islands=pd.DataFrame(
            [(candidate.name, *row) for candidate, rows in zip(group.candidates, lasting, strict=True) for row in rows],
            columns=["network", *ENDURANCE_COLUMNS],
        ),
        agreement=agreement_table(
            (
                ({"hour": str(now), "network": each.candidate.name}, each.verdict)
                for now, checked in zip(hours, by_hour, strict=True)
                for each in checked
            ),
            ["hour", "network"],
        ),
        **session.record(Details(case=case, damage=DamageNames(feeder)(damaged))),
    )
