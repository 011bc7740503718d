"""Sets a scenario's feeder up for the restoration search."""

from __future__ import annotations

from dataclasses import replace

from orchestrator.model.errors import listing
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations import islands
from orchestrator.operations.restoration.search import Problem
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.studies.common.session import Session
from orchestrator.topology.circuit import energise


def problem_of(session: Session, feeder: Feeder) -> Problem:
    switching = session.scenario.restoration
    if not switching.meshed and energise(feeder, State.switched(feeder)).trace.loops:
        raise session.scenario.error(
            "the feeder's normal state has loops; set restoration.meshed to true", "restoration"
        )
    session.assumptions += _assumptions(switching)
    if feeder.ders:
        session.assumptions.append(islands.ASSUMPTION)
    return Problem(feeder, replace(session.rules, radial=not switching.meshed), switching)


def _assumptions(switching: SwitchingRules) -> list[str]:
    said = [
        "Damage to a bus or branch takes out all up to the nearest switches."
        if switching.isolation == "zone"
        else "Damage takes out only the damaged elements.",
        "The load of single buses can be shed."
        if switching.shedding == "load"
        else "Load is shed only by opening switches.",
    ]
    if switching.immovable:
        said.append(f"These switches do not move: {listing(sorted(switching.immovable), 20)}.")
    return said + (["The feeder may be run with loops."] if switching.meshed else [])
