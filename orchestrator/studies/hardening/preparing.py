"""The scenario as its plans are valued on it, and as `plans.yaml` holds it; so that `feeder compare` agrees."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any, TypeVar

from orchestrator.formats.details import RATES
from orchestrator.model.elements import Branch
from orchestrator.model.errors import count_of, listing
from orchestrator.model.feeder import Feeder
from orchestrator.operations.switchgear import device_of
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.sections import Section
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.value.faults import DEFAULT_CONFIRMED
from orchestrator.studies.common.value.rates import rate_class
from orchestrator.topology.assets import asset_classes

S = TypeVar("S", bound=Section)
B = TypeVar("B", bound=Branch)

# Counts, not times, so that every machine gives the same answer. A unit of work takes about 10 µs.
_STORM_WORK = 600_000
_FEWEST_DRAWS = 20
_CONFIRMED_BUSES = 3_000


def prepared(studied: StudiedCase, seed: int) -> tuple[StudiedCase, list[str]]:
    """With what must be said of the changes."""
    scenario = studied.scenario
    feeder, warnings = _without_unrepaired_rates(scenario, studied.feeder)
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
    return StudiedCase(scenario, studied.case), warnings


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


def _without_unrepaired_rates(scenario: ResolvedScenario, feeder: Feeder) -> tuple[Feeder, list[str]]:
    """Some models state a failure rate for every line, and no repair time."""
    classes, by_class, left_out = asset_classes(feeder), scenario.spec.reliability.rates, Counter[str]()

    def usable(branch: B) -> B:
        kind = rate_class(branch, classes[branch.key])
        if not branch.failures_per_year or branch.repair_h or (kind and getattr(by_class, kind).repair_h):
            return branch
        left_out[f"reliability.rates.{kind}.repair_h" if kind else "repair_h under `assets`"] += 1
        unstated: dict[str, Any] = dict.fromkeys(RATES)
        return replace(branch, **unstated)

    kinds: dict[str, Any] = {
        kind: tuple(map(usable, getattr(feeder, kind))) for kind in ("lines", "transformers", "regulators")
    }
    if not left_out:
        return feeder, []
    branches = count_of(left_out.total(), "branch", "branches")
    return replace(feeder, **kinds), [
        f"the faults of {branches} are left out, as they have a failure rate and no repair time; "
        f"give {listing(left_out)}"
    ]


def _with(section: S, **values: Any) -> S:
    return section.model_copy(update=values)
