"""The scenario as its plans are valued on it, and as `plans.yaml` holds it; so that `feeder compare` agrees."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

from orchestrator.model.feeder import Feeder
from orchestrator.operations.switchgear import device_of
from orchestrator.scenario.sections import Section
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.value.faults import DEFAULT_CONFIRMED

S = TypeVar("S", bound=Section)

# Counts, not times, so that every machine gives the same answer. A unit of work takes about 10 µs.
_STORM_WORK = 600_000
_FEWEST_DRAWS = 20
_CONFIRMED_BUSES = 3_000


def prepared(studied: StudiedCase, seed: int) -> StudiedCase:
    scenario, feeder = studied.scenario, studied.feeder
    if manual := scenario.restoration.manual:  # a case can make a device remote, but cannot shorten that list
        lines = (
            replace(e, device=replace(device_of(e), remote=False)) if e.name in manual else e for e in feeder.lines
        )
        feeder = replace(feeder, lines=tuple(lines))
    spec = _with(scenario.spec, seed=seed, restoration=_with(scenario.spec.restoration, manual=[]))
    draws = {storm.name: _draws(studied, index) for index, storm in enumerate(studied.storms)}
    if spec.storm:
        spec = _with(spec, storm=_with(spec.storm, samples=draws["storm"]))
    spec = _with(spec, storms={name: _with(each, samples=draws[name]) for name, each in spec.storms.items()})
    storms = tuple(replace(storm, samples=draws[storm.name]) for storm in scenario.planning.storms)
    scenario = replace(
        scenario,
        spec=spec,
        feeders={**scenario.feeders, studied.case: feeder},
        restoration=replace(scenario.restoration, manual=frozenset()),
        planning=replace(scenario.planning, storms=storms),
    )
    return StudiedCase(scenario, studied.case)


def restoration_work(studied: StudiedCase, feeder: Feeder) -> int:
    """Of finding one restoration plan, in the studied feeder or in one that a plan makes of it."""
    fed = studied.tree.node_of
    ties = sum(all(bus in fed for bus in line.buses) for line in feeder.switches if not line.closed)
    supplies = min(ties + sum(der.grid_forming for der in feeder.ders), 10)
    return 500 + len(feeder.buses) * (1 + supplies * (8 if studied.scenario.restoration.shedding == "load" else 1))


def confirmed_plans(feeder: Feeder) -> int:
    """How many restoration plans the simulators check in each valuation, for faults and for each storm."""
    return max(min(_CONFIRMED_BUSES // len(feeder.buses), DEFAULT_CONFIRMED), 1)


def _draws(studied: StudiedCase, index: int) -> int:
    if asked := studied.scenario.spec.plan.hardening.samples:
        return asked
    storm, feeder = studied.storms[index], studied.feeder
    broken_lines = sum(map(storm.failure_probability, feeder.lines))
    affordable = _STORM_WORK / restoration_work(studied, feeder) / max(broken_lines, 1e-3)
    return min(storm.samples, max(_FEWEST_DRAWS, 10 * int(affordable / 10)))


def _with(section: S, **values: Any) -> S:
    return section.model_copy(update=values)
