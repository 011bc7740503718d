"""`feeder storm`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd

from orchestrator.hazards.fragility import Storm
from orchestrator.hazards.tree import Floats
from orchestrator.model.errors import InputError
from orchestrator.scenario.scenario import PathLike, Scenario
from orchestrator.scenario.sections import MOST_SAMPLES
from orchestrator.studies.common.planning.studied_case import ENERGY_ASSUMPTION, ZONE_ASSUMPTIONS, StudiedCase
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.common.value.evidence import Evidence
from orchestrator.studies.common.value.gaps import name_gaps
from orchestrator.studies.common.value.weather import sampling_warnings
from orchestrator.studies.storm.losses import Losses, Row, year_row
from orchestrator.studies.storm.result import Details, StormFacts, StormResult
from orchestrator.studies.storm.zone_model import ZoneModel

_FEWEST_IN_THE_TAIL = 20
_FUEL_ASSUMPTION = (
    "In the zone model a generator gives no more than its energy_kwh, to its own zone alone, and critical load first. "
    "The closed form then rests on the chances of each wait in small steps, and is no longer exact to the last digit."
)
_COLUMNS = {
    "storm": "method samples ens_kwh ens_low_kwh ens_high_kwh var_kwh cvar_kwh cvar_low_kwh cvar_high_kwh "
    "critical_ens_kwh hours_to_restore customer_hours storm per_year",
    "critical_loads": "bus method outage_chance outage_chance_low outage_chance_high outage_h storm",
    "lines": "line region zone length_km underground failure_probability repair_h ens_kwh storm",
    "served": "hour served_kw served_p05_kw served_p95_kw critical_served_kw customers_out storm",
    "restorations": "damage drained open_switches kw_lost critical_kw_lost mean_hours proven_optimal feasible reason "
    "verified_by remote_only storm",
    "year": "method ens_kwh ens_low_kwh ens_high_kwh critical_ens_kwh customer_hours",
}


@describing_options
def storm(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    samples: int | None = None,
    crews: int | None = None,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> StormResult:
    """Estimate what each of the scenario's storms leaves unsupplied, and their total in a year.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        samples: How many storms to draw; the scenario's number unless given.
        crews: With crews, each storm is also played out with repairs and switching; the scenario's unless given.
        seed: Of every random draw; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `storm`, `critical_loads`, `lines`, `served`, `restorations` and `year`.
    """
    studied = StudiedCase.of(scenario, case)
    storms, seed = studied.storms or (studied.storm,), studied.seed(seed)  # `storm` refuses a scenario with none
    if samples is not None and not 2 <= samples <= MOST_SAMPLES:
        raise InputError(f"samples must be from 2 to {MOST_SAMPLES:,}, not {samples:,}")
    if crews is not None and crews < 1:
        raise InputError(f"crews must be at least 1, not {crews}")
    storms = tuple(replace(each, samples=samples or each.samples, crews=crews or each.crews) for each in storms)

    tables = _Tables(studied)
    with running(studied.scenario, options) as session:
        session.assumptions += [*ZONE_ASSUMPTIONS, ENERGY_ASSUMPTION]
        session.assumptions += [_FUEL_ASSUMPTION] * any(der.energy_kwh for der in studied.generators)
        session.warnings += [*studied.warnings(), *_warnings(storms)]
        name_gaps(session, studied.feeder)
        for each in storms:
            session.warnings += sampling_warnings(studied.scenario, studied.feeder, each)
            model = ZoneModel(studied, each)
            tables.add_method(each, "closed_form", *model.closed_form())
            tables.add_method(each, "sampled", model.sampled(seed))
            tables.add("lines", each, model.line_rows())
        evidence = _play(session, studied, storms, seed, tables) if any(each.crews for each in storms) else None
    facts = [
        StormFacts(
            name=each.name,
            per_year=each.per_year,
            crews=each.crews,
            tail=each.tail,
            failed_lines=sum(map(each.failure_probability, studied.feeder.lines), 0.0),
        )
        for each in storms
    ]
    first = facts[0]
    details = Details(
        case=studied.case,
        crews=first.crews,
        tail=first.tail,
        failed_lines=first.failed_lines,
        storms=facts,
        evidence=evidence,
    )
    return StormResult(**tables.frames(), seed=seed, **session.record(details))


class _Tables:
    def __init__(self, studied: StudiedCase) -> None:
        self._critical = studied.critical
        self._rows: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))  # by table and storm
        self._yearly: dict[str, list[tuple[float, Losses]]] = defaultdict(list)  # by method

    def add(self, table: str, storm: Storm, rows: Iterable[Row]) -> None:
        self._rows[table][storm.name] += (row | {"storm": storm.name} for row in rows)

    def add_method(
        self, storm: Storm, method: str, losses: Losses, chances: Floats | None = None, restored_h: float | None = None
    ) -> None:
        cells = {"method": method, "per_year": storm.per_year, "hours_to_restore": restored_h}
        self.add("storm", storm, [losses.row(storm.tail) | cells])
        self.add("critical_loads", storm, (row | cells for row in losses.critical_rows(self._critical, chances)))
        if storm.per_year:
            self._yearly[method].append((storm.per_year, losses))

    def frames(self) -> dict[str, Any]:
        rows = {table: [row for own in self._rows[table].values() for row in own] for table in _COLUMNS}
        rows["year"] = [year_row(storms) | {"method": method} for method, storms in self._yearly.items()]
        frames = {table: pd.DataFrame(rows[table], columns=columns.split()) for table, columns in _COLUMNS.items()}
        frames["storm"] = frames["storm"].astype({"samples": "Int64", "per_year": float, "hours_to_restore": float})
        return frames


def _play(session: Session, studied: StudiedCase, storms: Iterable[Storm], seed: int, tables: _Tables) -> Evidence:
    from orchestrator.studies.common.value.storms import storm_response  # these import numba
    from orchestrator.studies.storm.restored import Restored

    response, played = storm_response(session, studied.feeder), []
    for each in storms:
        restored = Restored(session, studied, response, each, seed)
        tables.add_method(each, "restored", restored.losses(), restored_h=restored.hours_to_restore())
        tables.add("served", each, restored.served_rows())
        tables.add("restorations", each, restored.state_rows())
        restored.draw(session)
        played.append((each.per_year or 1.0, restored.played))
    return Evidence.of(played, session.scenario.spec.reliability.transfers != "checked")


def _warnings(storms: tuple[Storm, ...]) -> Iterable[str]:
    for each in storms:
        if (in_tail := each.samples * (1 - each.tail)) < _FEWEST_IN_THE_TAIL - 1e-9:
            yield f"CVaR rests on {in_tail:.3g} storms, too few for its interval to hold; draw more"
        if len(storms) > 1 and not each.per_year:
            yield f"`{each.name}` has no per_year, so it is left out of the yearly total"
