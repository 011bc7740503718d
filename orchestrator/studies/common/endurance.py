"""How long an island lasts, hour by hour, as load, sun and stored energy change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.islands import Island
from orchestrator.operations.limits import Rules
from orchestrator.operations.verdict import Verdict, verdict_of
from orchestrator.scenario.profiles import Profiles
from orchestrator.studies.common.session import Session
from orchestrator.topology.circuit import energise

ASSUMPTION = (
    "An island keeps the same loads for as long as it lasts. Storage starts full, has no losses, and is charged by "
    "spare PV. A generator with energy_kwh has that much fuel. It is followed for as many hours as the profiles have."
)


class Endurance(NamedTuple):
    island: str  # its former
    serves: str  # `planned` load, or `critical` load only
    rated_kw: float
    start_hour: int
    hours: float
    ends: str  # why; empty if it outlasts the profiles
    energy_left_kwh: float | None
    verified_by: str


ENDURANCE_COLUMNS = list(Endurance._fields)


@dataclass(frozen=True)
class _Timeline:
    feeder: Feeder
    rules: Rules
    profiles: Profiles
    start_hour: int


def endurance_rows(session: Session, feeder: Feeder, states: Sequence[State], start_hour: int) -> list[list[Endurance]]:
    """For each state, its islands with the load that it gives them, and with their critical loads alone."""
    profiles = session.scenario.profiles
    assert profiles
    rules = replace(session.rules, radial=not session.scenario.restoration.meshed)
    tasks = [
        (index, former, only)
        for index, state in enumerate(states)
        for former in sorted(state.formers)
        for only in (False, True)
    ]
    timeline = _Timeline(feeder, rules, profiles, start_hour)
    followed = session.runner.map(
        "Following islands", _follow, timeline, [(states[index], former, only) for index, former, only in tasks]
    )
    if tasks:
        session.assumptions.append(ASSUMPTION)
    rows: list[list[Endurance]] = [[] for _ in states]
    for (index, _, _), (row, last) in zip(tasks, followed, strict=True):
        if row and last:
            session.note([last])
            rows[index].append(row)
    return rows


def _follow(
    panel: Panel, timeline: _Timeline, task: tuple[State, str, bool]
) -> tuple[Endurance | None, Verdict | None]:
    (state, former, critical_only), feeder = task, timeline.feeder
    kept = frozenset(
        bus for bus in Island(feeder, state, former).load_buses if bus in timeline.rules.critical or not critical_only
    )
    if not kept:
        return None, None
    full_kwh = {
        der.name: der.energy_kwh
        for der in Island(feeder, state, former).units.all
        if der.energy_kwh and der.technology != "pv"
    }
    left_kwh, hours, ends = dict(full_kwh), 0.0, ""
    for hour in range(timeline.start_hour, timeline.start_hour + len(timeline.profiles.hours)):
        island = Island(timeline.profiles.at(feeder, hour), state, former)
        room_kw = {
            der.name: min(der.rated_kw, full_kwh[der.name] - left_kwh[der.name])
            for der in island.units.all
            if der.technology == "storage" and der.name in full_kwh
        }
        circuit = energise(island.feeder, island.alone(island.serving(state, kept, room_kw)))
        flows = panel.solve(circuit)
        verdict = verdict_of(circuit, flows, timeline.rules, keep_models=False)
        if not verdict.feasible:
            ends = f"in hour {hour}, {verdict.reason}"
            break
        output_kw = {der.name: der.kw for der in circuit.live.ders}
        reference = next(flow for flow in flows if flow.solved)
        output_kw[former] = Readings(circuit, reference).supply_kva[circuit.live.sources[0].name].real
        shares = {name: kwh / output_kw[name] for name, kwh in left_kwh.items() if output_kw[name] > kwh}
        share = min(shares.values(), default=1.0)
        left_kwh = {name: min(max(kwh - share * output_kw[name], 0), full_kwh[name]) for name, kwh in left_kwh.items()}
        hours += share
        if shares:
            ends = f"in hour {hour}, der_energy: DER {min(shares, key=shares.__getitem__)} is empty"
            break
    row = Endurance(
        island=former,
        serves="critical" if critical_only else "planned",
        rated_kw=sum(kva.real for bus, kva in feeder.load_kva_by_bus.items() if bus in kept),
        start_hour=timeline.start_hour,
        hours=hours,
        ends=ends,
        energy_left_kwh=sum(left_kwh.values()) if left_kwh else None,
        verified_by=" ".join(verdict.verified_by),
    )
    return row, verdict
