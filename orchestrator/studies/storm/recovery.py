"""Plays storms out in time: crews repair lines, and after each repair the feeder is switched to its best state."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orchestrator.engines.panel import Panel
from orchestrator.hazards.crews import finishing_hours
from orchestrator.hazards.tree import Floats, Indices
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.restoration.confirming import confirm
from orchestrator.operations.restoration.search import Plan, Problem, Restorer
from orchestrator.operations.stores import Stores
from orchestrator.operations.verdict import Verdict
from orchestrator.studies.common.session import Session
from orchestrator.studies.storm.sampling import Exposed, Losses

_BUSES_IN_A_TASK = 4_000  # times situations; one search of a large feeder takes seconds
_STATES_CONFIRMED = 20
_CURVE_STEPS = 100

ASSUMPTION = (
    "Each crew repairs one line at a time, without travel: first the zones that feed the most critical load, then the "
    "most load by priority, and the longest repair first. After each repair the feeder is switched at once to the best "
    "state for rated load, with PV at its mean output. Storage and fuel start full, and last until an island "
    "has used them."
)


class Situation(NamedTuple):
    damaged: frozenset[str]
    drained: frozenset[str]  # names of DERs


@dataclass(frozen=True)
class Restored:
    """The best state in one situation. Powers are at rated load."""

    situation: Situation
    state: State
    kw_lost: float
    critical_kw_lost: tuple[float, ...]  # by critical load
    drain_kw: Mapping[str, float]  # by DER with a store
    proven_optimal: bool
    hunting: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Recovery:
    """Each storm is a run of spells, and each spell has one of the `states`."""

    states: list[Restored]
    storm: Indices
    state: Indices
    start_h: Floats
    end_h: Floats
    storms: int
    critical_count: int

    def losses(self, mean_load: float) -> tuple[Losses, Floats]:
        """And the critical energy that each storm leaves unsupplied."""
        hours = self.end_h - self.start_h
        lost_kw, lost_critical_kw = self._lost_kw()
        critical_h = np.zeros((self.storms, self.critical_count))
        np.add.at(critical_h, self.storm, hours[:, None] * (lost_critical_kw > 1e-6))
        return Losses(self._by_storm(mean_load * hours * lost_kw), critical_h), self._by_storm(
            mean_load * hours * lost_critical_kw.sum(axis=1)
        )

    def lost_over_time(self) -> Iterator[tuple[float, Floats, Floats]]:
        """At even steps until the last repair: the hour, and each storm's lost load and lost critical load."""
        lost_kw, lost_critical_kw = self._lost_kw()
        critical_kw = lost_critical_kw.sum(axis=1)
        for hour in np.unique(np.linspace(0, self.end_h.max(initial=0), _CURVE_STEPS + 1)).tolist():
            now = (self.start_h <= hour) & (hour < self.end_h)
            yield hour, self._by_storm(now * lost_kw), self._by_storm(now * critical_kw)

    def last_outage_h(self) -> Floats:
        """When each storm's last load is back."""
        hours = np.zeros(self.storms)
        np.maximum.at(hours, self.storm, self.end_h * (np.array([s.kw_lost for s in self.states])[self.state] > 1e-6))
        return hours

    def mean_hours(self) -> Floats:
        """That a storm spends in each state."""
        return np.bincount(self.state, self.end_h - self.start_h, len(self.states)) / self.storms

    def longest_first(self) -> list[int]:
        """The states that some storm passes through."""
        hours = self.mean_hours()
        return [number for number in np.argsort(-hours, kind="stable").tolist() if hours[number]]

    def _lost_kw(self) -> tuple[Floats, Floats]:
        critical_kw = np.array([each.critical_kw_lost for each in self.states]).reshape(
            len(self.states), self.critical_count
        )
        return np.array([each.kw_lost for each in self.states])[self.state], critical_kw[self.state]

    def _by_storm(self, values: Floats) -> Floats:
        return np.bincount(self.storm, values, self.storms).astype(float)


class Recoverer:
    def __init__(self, problem: Problem, exposed: Exposed, crews: int, mean_load: float) -> None:
        self._problem, self._exposed, self._crews, self._mean_load = problem, exposed, crews, mean_load
        self._restorer = Restorer(problem)
        self._stored_kwh = Stores(problem.feeder.ders).left_kwh
        self._numbers: dict[tuple[Hashable, frozenset[str]], int] = {}
        self._situations: list[Situation] = []
        self._states: list[Restored] = []

    def confirmed(self, session: Session, storms: Sequence[Indices]) -> tuple[Recovery, dict[int, Verdict]]:
        """With the simulators' verdicts on the states that last longest. One that they reject gives way to the next."""
        played = self._played(session, storms)
        total_kw = sum(load.kw for load in self._problem.feeder.loads)
        # A state that serves nothing leaves them nothing to check.
        live = [number for number in played.longest_first() if self._states[number].kw_lost < total_kw - 1e-3]
        numbers = live[:_STATES_CONFIRMED]
        found = session.runner.map(
            "Confirming states", _confirmed, self._problem, [self._situations[n] for n in numbers]
        )
        verdicts, changed = {}, False
        for number, (restored, verdict) in zip(numbers, found, strict=True):
            changed |= restored.state != self._states[number].state
            self._states[number], verdicts[number] = restored, verdict
        return self._played(session, storms) if changed else played, verdicts

    def _played(self, session: Session, storms: Sequence[Indices]) -> Recovery:
        """Each distinct situation is searched once. Drained storage makes new ones, so there may be several rounds."""
        spells: list[list[tuple[int, float, float]]] = [[] for _ in storms]
        waiting = list(range(len(storms)))
        while waiting:
            for storm in waiting:
                spells[storm] = list(self._spells(storms[storm]))
            known = len(self._states)
            waiting = [s for s in waiting if self._stored_kwh and any(spell[0] >= known for spell in spells[s])]
            new = self._situations[known:]
            size = max(_BUSES_IN_A_TASK // len(self._problem.feeder.buses), 1)
            tasks = [new[start : start + size] for start in range(0, len(new), size)]
            for answers in session.runner.map("Restoring", _searched, self._problem, tasks):
                self._states += answers
        rows = np.array([(storm, *spell) for storm, own in enumerate(spells) for spell in own]).reshape(-1, 4)
        return Recovery(
            self._states,
            rows[:, 0].astype(int),
            rows[:, 1].astype(int),
            rows[:, 2],
            rows[:, 3],
            len(storms),
            len(self._problem.rules.critical),
        )

    def _spells(self, failed: Indices) -> Iterator[tuple[int, float, float]]:
        """The number of each situation with its start and end. One that is not yet searched drains nothing."""
        keys = [self._exposed.keys[line] for line in failed]
        finished_h = finishing_hours(self._exposed.repair_h[failed].tolist(), min(self._crews, len(keys)))
        damaged, stored_kwh, now_h = frozenset(keys), dict(self._stored_kwh), 0.0
        for repaired_h, key in sorted(zip(finished_h, keys, strict=True)):
            while now_h < repaired_h:
                number = self._number(Situation(damaged, frozenset(n for n, kwh in stored_kwh.items() if kwh < 1e-9)))
                drain_kw = self._states[number].drain_kw if number < len(self._states) else {}
                drain_kw = {name: kw * self._mean_load for name, kw in drain_kw.items() if self._mean_load}
                lasting_h = {name: stored_kwh[name] / kw for name, kw in drain_kw.items()}
                end_h = min([repaired_h, *(now_h + hours for hours in lasting_h.values())])
                for name, kw in drain_kw.items():
                    used_kwh = kw * (end_h - now_h)
                    stored_kwh[name] = 0.0 if now_h + lasting_h[name] <= end_h else stored_kwh[name] - used_kwh
                yield number, now_h, end_h
                now_h = end_h
            damaged -= {key}

    def _number(self, situation: Situation) -> int:
        key = (self._restorer.effect(situation.damaged), situation.drained)
        if key not in self._numbers:
            self._numbers[key] = len(self._situations)
            self._situations.append(situation)
        return self._numbers[key]


def without(problem: Problem, drained: frozenset[str]) -> Problem:
    ders = tuple(der for der in problem.feeder.ders if der.name not in drained)
    return replace(problem, feeder=replace(problem.feeder, ders=ders)) if drained else problem


def _searched(_: Panel, problem: Problem, situations: Sequence[Situation]) -> list[Restored]:
    found: dict[Situation, Restored] = {}
    for drained in {situation.drained for situation in situations}:
        own = without(problem, drained)
        found |= {
            each: _restored(own, each, own.restorer().best(each.damaged))
            for each in situations
            if each.drained == drained
        }
    return [found[situation] for situation in situations]


def _confirmed(panel: Panel, problem: Problem, situation: Situation) -> tuple[Restored, Verdict]:
    own = without(problem, situation.drained)
    found = confirm(panel, own, situation.damaged)
    return _restored(own, situation, found.plan), found.verdict


def _restored(problem: Problem, situation: Situation, plan: Plan) -> Restored:
    critical_kw = tuple(plan.lost.kw_by_bus.get(bus, 0.0) for bus in problem.rules.critical)
    return Restored(
        situation,
        plan.state,
        plan.lost.kw,
        critical_kw,
        _drain_kw(problem.feeder, plan),
        plan.proven_optimal,
        plan.hunting,
    )


def _drain_kw(feeder: Feeder, plan: Plan) -> dict[str, float]:
    """What each DER with finite fuel or charge gives to an island."""
    output_kw: dict[str, float] = {}
    for supply in (supply for choice in plan.choices for supply in choice.supplies):
        if supply.former:
            followers = {order.der: order.kw for order in supply.dispatch}
            output_kw |= followers | {supply.former: sum(supply.value) / 1000 - sum(followers.values())}
    limited = Stores(feeder.ders).left_kwh
    return {name: kw for name, kw in output_kw.items() if name in limited and kw > 1e-6}
