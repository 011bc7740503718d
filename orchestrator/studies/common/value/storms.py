"""What the scenario's storms do to a feeder, with crews and switching."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orchestrator.hazards.crews import finishing_hours
from orchestrator.model.feeder import Feeder
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.customers import Customers, Floats, Toll
from orchestrator.studies.common.value.playing import Played, play, response_of


@dataclass(frozen=True, kw_only=True, eq=False)
class StormLoss:
    name: str
    per_year: float | None
    crews: int | None  # None if each broken line has one
    tolls: Floats  # a row of `Toll` for each draw. Every feeder of a scenario meets the same draws
    played: Played

    @property
    def mean(self) -> Toll:
        return Toll(*self.tolls.mean(axis=0).tolist())


def storm_losses(session: Session, feeder: Feeder, confirm: int, samples: int | None = None) -> list[StormLoss]:
    """One for each of the scenario's storms. `samples` is in place of their own numbers of draws."""
    scenario = session.scenario
    spec, storm = scenario.spec.storm, scenario.planning.storm
    if not spec or not storm:
        return []
    response = response_of(session, feeder, at_once="reliability" not in scenario.spec.model_fields_set)
    operator, count = response.operator(), samples or spec.samples
    chance = np.array([storm.failure_probability(line) for line in feeder.lines])
    outages = []
    for draw in range(count):
        rng = np.random.default_rng([scenario.spec.seed, draw])
        failed = [feeder.lines[index] for index in np.flatnonzero(rng.random(len(chance)) < chance)]
        done_h = finishing_hours(map(storm.repair_h, failed), spec.crews or len(failed))
        outages.append({line.key: hours for line, hours in zip(failed, done_h, strict=True)})
    played = play(session, "Playing storms", response, outages, [1 / count] * count, confirm)
    customers = Customers(scenario, feeder, operator.blocks, operator.trips.fed)
    tolls = np.array([customers.toll(course.interruptions) for course in played.courses])
    return [StormLoss(name="storm", per_year=spec.per_year, crews=spec.crews, tolls=tolls, played=played)]
