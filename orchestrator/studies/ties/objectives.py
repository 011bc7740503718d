"""NRC, NRS, NRA and NRL of tie plans under uncertain load, on the native engine."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import erf

from orchestrator.engines.panel import Panel
from orchestrator.hazards.tree import Floats
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.operations.limits import Rules
from orchestrator.operations.screening import Screen, Screened
from orchestrator.scenario.changes import with_tie
from orchestrator.scenario.plans.ties import TiesSpec
from orchestrator.studies.ties.candidates import TiePlan
from orchestrator.studies.ties.shedding import Demand, Kept, largest_holding

_VOLTAGES_AT_ONCE = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Question:
    feeder: Feeder
    rules: Rules
    damaged: frozenset[str]
    cut_off: tuple[str, ...]  # buses
    spec: TiesSpec
    seed: int

    def state(self, plan: TiePlan, served: Kept) -> State:
        """For a feeder that has the plan's ties and no others."""
        dark = set(self.cut_off) - served
        return State(
            open_switches=self.feeder.open_switches | set(plan.opened),
            damaged=self.damaged,
            disconnected=frozenset(load.key for load in self.feeder.loads if load.bus in dark),
        )


@dataclass(frozen=True, kw_only=True)
class Assessment:
    """Means and standard deviations are over the loads' draws, once `shed` is off."""

    nrc: float
    nrs: float
    nra_kw: float
    nrl_kw: float
    nrs_sd: float
    nrl_sd_kw: float
    within_limits: float  # the share of the draws; only Monte Carlo can tell
    losses_at_mean_kw: float  # before any load is shed for a limit, like the voltage below
    v_min_at_mean_pu: float
    served: Kept
    shed: tuple[str, ...]
    verdict: str
    reason: str


def uncertain_loads(feeder: Feeder) -> list[int]:
    return [index for index, load in enumerate(feeder.loads) if load.kw or load.kvar]


def draws(question: Question, at_once: int) -> Iterator[Floats]:
    """Equally likely multiples of each load, a row a draw. They are the same for every plan."""
    spec, width, uncertain = question.spec, len(question.feeder.loads), np.array(uncertain_loads(question.feeder))
    if not spec.load_deviation:
        yield np.ones((1, width))
    elif spec.method == "monte_carlo":
        rng = np.random.default_rng(question.seed)
        for start in range(0, spec.samples, at_once):
            yield np.maximum(rng.normal(1, spec.load_deviation, (min(at_once, spec.samples - start), width)), 0)
    else:
        for start in range(0, 2 * len(uncertain), at_once):
            points = np.arange(start, min(start + at_once, 2 * len(uncertain)))
            scales = np.ones((len(points), width))
            step = math.sqrt(len(uncertain)) * spec.load_deviation
            scales[points - start, uncertain[points // 2]] += np.where(points % 2, step, -step)
            yield scales


def assess(_: Panel | None, question: Question, plans: Sequence[TiePlan]) -> list[Assessment]:
    return _Assessor(question, plans).assessments()


def _mean_sizes(mean: Floats, mean_square: Floats) -> Floats:
    """The mean absolute values of normal variables.

    Two points give a voltage change's mean and variance well, but not the mean of its size, which has a kink at zero.
    """
    deviation = np.sqrt(np.maximum(mean_square - mean**2, 1e-300))
    ratio = np.clip(mean / deviation, -30, 30)
    sizes: Floats = deviation * math.sqrt(2 / math.pi) * np.exp(-(ratio**2) / 2) + mean * erf(ratio / math.sqrt(2))
    return sizes


class _Assessor:
    def __init__(self, question: Question, plans: Sequence[TiePlan]) -> None:
        self._question, self._plans = question, plans
        feeder = question.feeder
        codes = {code.name: code for code in feeder.line_codes}
        ties = [with_tie(feeder, tie, codes).lines[-1] for tie in dict.fromkeys(t for plan in plans for t in plan.ties)]
        self._ties = frozenset(line.name for line in ties)
        self._feeder = feeder = replace(feeder, lines=(*feeder.lines, *ties))
        self._screen, self._demand = Screen(feeder, question.rules), Demand.of(feeder, question.rules)
        self._index = {bus.name: index for index, bus in enumerate(feeder.buses)}
        self._node_bus = np.array([self._index[bus] for bus, _ in feeder.nodes])
        self._generators, self._generated_kw = np.zeros((2, len(feeder.buses)))
        for der in feeder.ders:
            if der.key not in question.damaged:
                self._generators[self._index[der.bus]] += 1
                self._generated_kw[self._index[der.bus]] += der.kw

    def assessments(self) -> list[Assessment]:
        feeder = self._feeder
        at_mean = [self._at_mean(plan) for plan in self._plans]
        intact = Screen(feeder, self._question.rules, solve_all=True)
        normal = np.array([switch.closed for switch in feeder.switches])
        values: list[list[Floats]] = [[] for _ in self._plans]
        moments = np.zeros((len(self._plans), 2, len(feeder.nodes)))
        for scales in draws(self._question, max(_VOLTAGES_AT_ONCE // len(feeder.nodes), 8)):
            before = intact.run_arrays(np.tile(normal, (len(scales), 1)), load_scale=scales, voltages=True)
            assert before.voltages_pu is not None
            before_pu = np.where(before.converged[:, None], np.abs(before.voltages_pu), np.nan)
            for index, plan in enumerate(self._plans):
                objectives, changes_pu = self._objectives(plan, at_mean[index][0], scales, before_pu)
                values[index].append(objectives)
                moments[index] += changes_pu.sum(axis=0), (changes_pu**2).sum(axis=0)
        found = []
        sampled = self._question.spec.method == "monte_carlo"
        for plan, (served, whole, verdict, reason), own, sums in zip(
            self._plans, at_mean, values, moments, strict=True
        ):
            nrc, nrs, nra_kw, nrl_kw, within = np.hstack(own)
            if verdict == "feasible" and (failed := int(np.isnan(nrs + nrl_kw).sum())):
                verdict, reason = "not_converged", f"no solution in {failed:,} of {len(nrs):,} draws of the load"
            found.append(
                Assessment(
                    nrc=float(nrc.mean()),
                    nrs=float(nrs.mean() if sampled else _mean_sizes(*sums / len(nrs)).sum()),
                    nra_kw=float(nra_kw.mean()),
                    nrl_kw=float(nrl_kw.mean()),
                    nrs_sd=float(nrs.std()),
                    nrl_sd_kw=float(nrl_kw.std()),
                    within_limits=float(within.mean()) if sampled else math.nan,
                    losses_at_mean_kw=float(whole.losses_kw[0]),
                    v_min_at_mean_pu=float(whole.v_min_pu[0]),
                    served=served,
                    shed=tuple(bus for part in self._loaded(plan) for bus in part if bus not in served),
                    verdict=verdict,
                    reason=reason,
                )
            )
        return found

    def _loaded(self, plan: TiePlan) -> list[list[str]]:
        return [[bus for bus in part if bus in self._demand.kva] for part in plan.parts]

    def _state(self, plan: TiePlan, served: Kept) -> State:
        state = self._question.state(plan, served)
        return replace(state, open_switches=state.open_switches | self._ties - {tie.name for tie in plan.ties})

    def _at_mean(self, plan: TiePlan) -> tuple[Kept, Screened, str, str]:
        """The buses to serve; the flow with all on that the ties' phases reach; and the verdict with its reason."""
        reached = frozenset(bus for part in self._loaded(plan) for bus in part)
        first = whole = self._screen.run([self._state(plan, reached)], dead_loads=True)
        assert first.dead_loads is not None
        served = fed = reached - {self._feeder.loads[index].bus for index in np.flatnonzero(first.dead_loads[0])}
        if fed != reached:
            whole = self._screen.run([self._state(plan, fed)])
        if not whole.feasible[0]:
            served = frozenset()
            parts = [[bus for bus in part if bus in fed] for part in self._loaded(plan)]
            for part in sorted(parts, key=self._demand.value, reverse=True):
                served |= self._most_of(part, plan, served)
        if not reached:
            return served, whole, "restores_nothing", "it joins no cut-off load to the live feeder"
        if served == reached or (served and self._question.spec.accept_shedding):
            return served, whole, "feasible", ""
        where = self._screen.place(int(first.worst[0]))[1] if first.worst[0] >= 0 else ""
        reason = f"{first.code[0]}{where and ' at ' + where} with all its load on"
        return served or fed, whole, str(first.code[0]), reason + ("" if served else ", and shedding does not cure it")

    def _most_of(self, part: list[str], plan: TiePlan, served: Kept) -> Kept:
        def holds(kept: Kept) -> bool:
            return bool(self._screen.run([self._state(plan, served | kept)]).feasible[0])

        if not holds(frozenset()):
            return frozenset()
        capacity = (sum(max(self._demand.kva[bus].real, 0) for bus in part), math.inf)
        return largest_holding(self._demand, part, capacity, holds) or frozenset()

    def _objectives(self, plan: TiePlan, served: Kept, scales: Floats, before_pu: Floats) -> tuple[Floats, Floats]:
        """Each draw's NRC, NRS, NRA, NRL and whether the limits hold, as rows; and each node's term of NRS, signed."""
        feeder, state, count = self._feeder, self._state(plan, served), len(scales)
        outages = np.zeros((2, count, len(self._screen.column)), bool)
        for table, keys in zip(outages, (state.damaged, state.disconnected), strict=True):
            table[:, [self._screen.column[key] for key in keys]] = True
        after = self._screen.run_arrays(
            np.tile([switch.name not in state.open_switches for switch in feeder.switches], (count, 1)),
            damaged=outages[0],
            disconnected=outages[1],
            load_scale=scales,
            formers=np.zeros((count, len(feeder.ders)), bool),
            voltages=True,
        )
        assert after.voltages_pu is not None
        after_pu = np.where(after.converged[:, None], np.abs(after.voltages_pu), np.nan)
        live = (after_pu > 0).any(axis=0)
        # Every state is radial, so each bus has one incoming branch. Its phases are averaged.
        divisor = np.bincount(self._node_bus, live) * (1 + self._generators)
        changes_pu = (after_pu - before_pu) * live / np.maximum(divisor, 1)[self._node_bus]

        buses = {bus: column for column, bus in enumerate(bus for part in plan.parts for bus in part)}
        load_kw = np.zeros((count, len(buses)))
        for index, load in enumerate(feeder.loads):
            if load.bus in served and load.key not in state.damaged:
                load_kw[:, buses[load.bus]] += load.kw * scales[:, index]
        priorities = np.array([self._question.rules.priorities.get(bus, 1) for bus in buses])
        weighted_kw = (priorities * np.abs(load_kw - self._generated_kw[[self._index[bus] for bus in buses]])).sum(
            axis=1
        )
        nra_kw = load_kw.sum(axis=1)
        nrc = np.divide(weighted_kw, nra_kw, out=np.zeros(count), where=nra_kw > 0)
        return np.array([nrc, np.abs(changes_pu).sum(axis=1), nra_kw, after.losses_kw, after.feasible]), changes_pu
