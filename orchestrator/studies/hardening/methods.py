"""The two ways of finding plans, each with its closed form. Neither has the last word."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from orchestrator.engines.panel import Panel
from orchestrator.hazards.fragility import Storm
from orchestrator.hazards.tree import Floats, Indices
from orchestrator.runs.runner import Progress
from orchestrator.scenario.plans.hardening import HardeningSpec
from orchestrator.scoring.indices import scaled
from orchestrator.studies.common.planning.fronts import undominated
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.storms import storm_response
from orchestrator.studies.common.value.worth import Exposure
from orchestrator.studies.hardening.backups import Backups
from orchestrator.studies.hardening.climbing import Climber, Point
from orchestrator.studies.hardening.devices import Devices
from orchestrator.studies.hardening.estimate import Estimate
from orchestrator.studies.hardening.measure import Measure
from orchestrator.studies.hardening.moves import Moves
from orchestrator.studies.hardening.options import Options, Plan, has_islands
from orchestrator.studies.hardening.periods import fault_event, storm_event
from orchestrator.studies.hardening.problem import Problem
from orchestrator.studies.hardening.search import PlanFront, search

_LEAST_RATIO = 0.5  # of benefit to cost, at which the front ends unless a budget reaches further
_SHORT_FRONT = 30  # plans; on a longer one, neighbours differ too little to be worth valuing


class Method(Protocol):
    """A point's gain is in the units of the `Measure`."""

    name: str
    error: float
    options: Options

    def front(self) -> list[Point]:
        """Cheapest first, from building nothing."""

    def best(self, least_ratio: float, budget: float = np.inf, *, islands: bool = True) -> Point: ...

    def around(self, at: Point) -> Iterator[tuple[Point, float]]:
        """Other plans worth valuing, each with the gain that it puts at stake."""

    def spared(self, plan: Plan) -> Floats:
        """The money in a year, or NaN; and the `Measure`'s kWh."""

    def storm_kwh(self, plan: Plan, storm: Storm | None = None) -> float:
        """What it loses in a mean storm of the scenario's, or in this one."""


class ValueMethod:
    name, error = "value", 0.0

    def __init__(
        self,
        session: Session,
        studied: StudiedCase,
        options: Options,
        base: Exposure,
        measure: Measure,
        budgets: Sequence[float],
        progress: Progress | None,
    ) -> None:
        scenario, self.options, self._measure = studied.scenario, options, measure
        self._devices, self._base = Devices.of(options, scenario.restoration), base
        self._backups = Backups.of(options, self._devices, base.faults, float(np.mean(studied.profiles.pv)))
        self._faults = fault_event(scenario, options, base.faults.response)
        self._response = storm_response(session, studied.feeder) if studied.storms else base.faults.response
        self._critical, self._in_storm = scenario.rules.critical, list[tuple[Storm, Estimate]]()
        self._estimate = self._under(studied.storms)
        self._base_losses = self._losses(options.nothing)
        self._storm_shares = np.array([0.0, *measure.storm_shares])
        moves = Moves(options, self._devices, scenario.spec.plan.hardening)
        self._climber = Climber(moves, self._loss, progress)
        self._climber.front(_LEAST_RATIO if measure.is_money else None, max(budgets, default=0.0))

    def front(self) -> list[Point]:
        met = self._climber.met
        return [met[each] for each in undominated(*np.array([(each.cost, -each.gain) for each in met]).T)]

    def best(self, least_ratio: float, budget: float = np.inf, *, islands: bool = True) -> Point:
        return self._climber.best(least_ratio, budget, islands=islands)

    def around(self, at: Point) -> Iterator[tuple[Point, float]]:
        return self._climber.around(at)

    def spared(self, plan: Plan) -> Floats:
        return (self._base_losses - self._losses(plan)) * (1 if self._measure.is_money else math.nan, 1)

    def storm_kwh(self, plan: Plan, storm: Storm | None = None) -> float:
        if storm is None:
            return (
                float(self._estimate.losses(plan, in_kwh=True) @ self._storm_shares) if self._base.storms else math.nan
            )
        if not self._in_storm or self._in_storm[0][0] is not storm:
            self._in_storm = [(storm, self._under([storm]))]
        return float(self._in_storm[0][1].losses(plan, in_kwh=True)[1])

    def _under(self, storms: Sequence[Storm]) -> Estimate:
        faults, temporary = self._faults
        events = [faults, *(storm_event(self.options, each, self._response, self._critical) for each in storms)]
        return Estimate(self._devices, self._backups, self._base.faults.customers, events, temporary)

    def _loss(self, plan: Plan) -> float:
        return float(self._estimate.losses(plan, in_kwh=not self._measure.is_money) @ self._measure.weights)

    def _losses(self, plan: Plan) -> Floats:
        return np.array([self._loss(plan), self._estimate.losses(plan, in_kwh=True) @ self._measure.weights])


class PaperMethod:
    def __init__(
        self, session: Session, studied: StudiedCase, options: Options, base: Exposure, measure: Measure
    ) -> None:
        spec, storm, self.options = studied.scenario.spec.plan.hardening, studied.storm, options
        self.problem = Problem.of(options, storm)
        winds = {wind: Problem.of(options, storm.with_wind(wind)) for wind in spec.sweep.wind_m_s}
        winds |= {storm.wind_m_s: self.problem}
        shared = (spec, studied.scenario.spec.seed)
        found = session.runner.map("Searching for plans", _search, shared, list(winds.values()))
        self.fronts = dict(zip(winds, found, strict=True))
        own = self.fronts[storm.wind_m_s]
        self.name, self.error, self._base_kwh = own.method, own.error, self.storm_kwh(options.nothing)
        costs = studied.scenario.spec.costs
        price = math.nan if costs.interruptions else costs.lost_load_kwh or math.nan
        self._units = np.array([price * (storm.per_year or math.nan), measure.weights[1] or math.nan])
        # The zone model may overstate a storm many times over, so its losses are scaled to the full model's.
        scale = measure.loss(base) / self._base_kwh if self._base_kwh else 0.0
        self._points = [
            Point(plan, cost, (scale or 1.0) * (self._base_kwh - kwh))
            for plan, (cost, kwh) in zip(own.plans, own.points.tolist(), strict=True)
        ]

    def front(self) -> list[Point]:
        return self._points

    def best(self, least_ratio: float, budget: float = np.inf, *, islands: bool = True) -> Point:
        usable = (each for each in self._points if islands or not has_islands(each.plan))
        within = [each for each in usable if each.cost <= budget] or self._points[:1]
        return max(within, key=lambda each: each.gain - least_ratio * each.cost)

    def around(self, at: Point) -> Iterator[tuple[Point, float]]:
        near = self._points if len(self._points) <= _SHORT_FRONT else []
        return ((each, abs(each.gain - at.gain)) for each in near)

    def spared(self, plan: Plan) -> Floats:
        return np.asarray((self._base_kwh - self.storm_kwh(plan)) * self._units)

    def storm_kwh(self, plan: Plan, storm: Storm | None = None) -> float:
        return (Problem.of(self.options, storm) if storm else self.problem).outcome(plan).ens_kwh


def knee_ranking(points: Floats) -> Indices:
    """Furthest first from the line between the front's ends, with both axes scaled to the front."""
    table = pd.DataFrame(points, columns=["annual_cost", "ens_kwh"])
    shares = scaled(table, table, frozenset(table.columns))
    return np.argsort(-shares.sum(axis=1).to_numpy().round(12), kind="stable")


def _search(_: Panel, shared: tuple[HardeningSpec, int], problem: Problem) -> PlanFront:
    return search(problem, *shared)
