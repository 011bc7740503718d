"""How long an island lasts, hour by hour, as load, sun and stored energy change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from orchestrator.engines.panel import Panel
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.islands import cut_out, islanded_buses, with_formers, with_islands_held
from orchestrator.operations.limits import Rules
from orchestrator.operations.stores import Stores, island_outputs_kw
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.verdict import Verdict, judge
from orchestrator.scenario.profiles import Profiles
from orchestrator.studies.common.session import Session
from orchestrator.topology.circuit import energise

ASSUMPTION = (
    "An island is followed with the same loads for as long as it holds. Storage starts full, has no losses, and is "
    "charged by spare PV. A generator with energy_kwh has that much fuel. An empty one drops out, and the rest go on."
)
MOST_HOURS_CONFIRMED = 48


class Endurance(NamedTuple):
    island: str  # its former
    serves: str  # `planned` load, or `critical` load only
    rated_kw: float
    start_hour: int | None  # None at rated load
    hours: float
    ends: str  # why; empty if it outlasts the profiles
    energy_left_kwh: float | None
    verified_by: str


ENDURANCE_COLUMNS = list(Endurance._fields)


@dataclass(frozen=True)
class _Timeline:
    rules: Rules
    profiles: Profiles | None
    start_hour: int | None

    def spells(self) -> list[tuple[int | None, float]]:
        """Each hour with its length. At rated load there is one, without end."""
        if self.profiles is None or self.start_hour is None:
            return [(None, math.inf)]
        return [(self.start_hour + elapsed, 1.0) for elapsed in range(len(self.profiles.hours))]


def endurance_rows(
    session: Session, feeder: Feeder, rules: Rules, states: Sequence[State], start_hour: int | None
) -> list[list[Endurance]]:
    """For each state, its islands with the load that it gives them, and with their critical loads alone.

    Without an hour loads and PV stay at their ratings, and only an island that runs out of energy has a row.
    """
    tasks: list[tuple[int, str, str, Feeder]] = []
    for index, state in enumerate(states):
        for buses in islanded_buses(feeder, state) if state.formers else ():
            island = replace(cut_out(feeder, state, buses), capacitors=())
            former = next((der.name for der in island.ders if der.name in state.formers), None)
            if former and (start_hour is not None or Stores(island.ders).left_kwh):
                alone = tuple(
                    load
                    for load in island.loads
                    if load.bus in rules.critical or not _can_shed(session, load.sheddable)
                )
                tasks += [(index, former, "planned", island)] * bool(island.loads)
                if any(load.bus in rules.critical for load in alone):
                    tasks.append((index, former, "critical", replace(island, loads=alone)))
    islands = list(dict.fromkeys(task[-1] for task in tasks))
    timeline = _Timeline(rules, session.scenario.profiles, start_hour)
    followed = dict(zip(islands, session.runner.map("Following islands", _follow, timeline, islands), strict=True))
    session.note(verdict for _, verdict in followed.values() if verdict)
    if tasks:
        session.assumptions.append(ASSUMPTION)
    rows: list[list[Endurance]] = [[] for _ in states]
    for index, former, serves, island in tasks:
        if (row := followed[island][0]).hours < math.inf:
            rows[index].append(row._replace(island=former, serves=serves))
    return rows


def _can_shed(session: Session, sheddable: bool) -> bool:
    return sheddable or session.scenario.restoration.shedding == "load"


def _follow(panel: Panel, timeline: _Timeline, island: Feeder) -> tuple[Endurance, Verdict | None]:
    """The native engine follows it, and the simulators check its first hours."""
    stores, rules = Stores(island.ders), timeline.rules
    whole = SwitchingRules(stuck=frozenset(switch.name for switch in island.switches))
    unshed = replace(island, loads=tuple(replace(load, sheddable=False) for load in island.loads))
    hours, ends, verdict = 0.0, "", None
    for hour, left_h in timeline.spells():
        then = unshed if hour is None or not timeline.profiles else timeline.profiles.at(unshed, hour)
        while left_h > 1e-9 and not ends and hours < math.inf:
            now = replace(
                then, ders=tuple(replace(der, limit_kw=0.0) if der.name in stores.empty else der for der in then.ders)
            )
            state = with_islands_held(now, State.switched(now), rules, whole, stores.room_kw)
            holds = bool(state.formers) or not any(load.kw for load in now.loads)
            if not holds and stores.empty:
                ends = f"der_energy: DER {' and '.join(stores.empty)} is empty"
                break
            if hours < MOST_HOURS_CONFIRMED or not holds:
                tried = state if holds else with_formers(now, State.switched(now))
                latest = judge(panel, energise(now, tried), rules, keep_models=False)
                verdict = latest if latest.verified_by or not verdict else verdict
                ends = latest.reason if tried.formers else ""
            if not holds and not ends:
                ends = "der_kw: its DERs cannot carry the load"
            if not ends:
                output_kw = island_outputs_kw(now, state, rules)
                spell_h = min(left_h, stores.lasting_h(output_kw))
                if spell_h < math.inf:
                    stores.draw(output_kw, spell_h)
                hours, left_h = hours + spell_h, left_h - spell_h
        if ends:
            ends = ends if hour is None else f"in hour {hour}, {ends}"
            break
    row = Endurance(
        island="",
        serves="",
        rated_kw=sum(load.kw for load in island.loads),
        start_hour=timeline.start_hour,
        hours=hours,
        ends=ends,
        energy_left_kwh=sum(stores.left_kwh.values()) if stores.left_kwh else None,
        verified_by=" ".join(verdict.verified_by) if verdict and hours <= MOST_HOURS_CONFIRMED else "native",
    )
    return row, verdict
