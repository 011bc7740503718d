"""`feeder storm`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from orchestrator.engines.controls import hunting_warnings
from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards import estimates
from orchestrator.hazards.energy import Exposure, Zones
from orchestrator.hazards.fragility import is_exposed, is_underground
from orchestrator.hazards.tree import Floats, by_zone
from orchestrator.model.errors import InputError, count_of
from orchestrator.operations.tables import switch_list
from orchestrator.scenario.scenario import PathLike, Scenario
from orchestrator.scenario.sections import MOST_SAMPLES
from orchestrator.studies.common.planning.studied_case import (
    ENERGY_ASSUMPTION,
    ZONE_ASSUMPTIONS,
    StudiedCase,
    unserved_share,
)
from orchestrator.studies.common.session import RunOptions, Session, describing_options, running
from orchestrator.studies.storm.result import Details, StormResult
from orchestrator.studies.storm.sampling import Exposed, Losses, batches, failures, zone_losses

_FEWEST_IN_THE_TAIL = 20

_STORM_COLUMNS = ["method", "samples", "ens_kwh", "ens_low_kwh", "ens_high_kwh", "var_kwh", "cvar_kwh"]
_STORM_COLUMNS += ["cvar_low_kwh", "cvar_high_kwh", "critical_ens_kwh", "hours_to_restore"]
_CRITICAL_COLUMNS = ["bus", "method", "outage_chance", "outage_chance_low", "outage_chance_high", "outage_h"]
_SERVED_COLUMNS = ["hour", "served_kw", "served_p05_kw", "served_p95_kw", "critical_served_kw"]
_STATE_COLUMNS = ["damage", "drained", "open_switches", "kw_lost", "critical_kw_lost", "mean_hours", "proven_optimal"]
_STATE_COLUMNS += ["feasible", "reason", "verified_by"]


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
    """Estimate the energy that the scenario's storm leaves unsupplied, in closed form and over sampled storms.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        samples: How many storms to draw; the scenario's number unless given.
        crews: With crews, each storm is also played out with repairs and switching; the scenario's unless given.
        seed: Of every random draw; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `storm`, `critical_loads`, `lines`, `served` and `restorations`.
    """
    studied = StudiedCase.of(scenario, case)
    study = _Study(studied, studied.seed(seed))
    spec = studied.scenario.spec.storm
    assert spec
    samples, crews = spec.samples if samples is None else samples, spec.crews if crews is None else crews
    if not 2 <= samples <= MOST_SAMPLES:
        raise InputError(f"samples must be from 2 to {MOST_SAMPLES:,}, not {samples:,}")
    if crews is not None and crews < 1:
        raise InputError(f"crews must be at least 1, not {crews}")

    with running(studied.scenario, options) as session:
        session.assumptions += [*ZONE_ASSUMPTIONS, ENERGY_ASSUMPTION]
        session.warnings += studied.warnings()
        sampled = Losses.joined(session.runner.map("Drawing storms", zone_losses, study.exposed, batches(samples)))
        study.add_closed_form()
        study.add("sampled", sampled, sampled.critical_h @ study.critical_kw * studied.mean_load, spec.tail)
        served, states = study.add_restored(session, samples, crews, spec.tail) if crews else ([], [])
    if (in_tail := samples * (1 - spec.tail)) < _FEWEST_IN_THE_TAIL - 1e-9:
        session.warnings.append(f"CVaR rests on {in_tail:.3g} storms, too few for its interval to hold; draw more")
    return StormResult(
        storm=pd.DataFrame(study.rows, columns=_STORM_COLUMNS).astype({"samples": "Int64"}),
        critical_loads=pd.DataFrame(study.critical_rows, columns=_CRITICAL_COLUMNS),
        lines=study.lines_table(),
        served=pd.DataFrame(served, columns=_SERVED_COLUMNS),
        restorations=pd.DataFrame(states, columns=_STATE_COLUMNS),
        seed=study.exposed.seed,
        **session.record(
            Details(case=studied.case, crews=crews, tail=spec.tail, failed_lines=float(study.exposed.probability.sum()))
        ),
    )


class _Study:
    def __init__(self, studied: StudiedCase, seed: int) -> None:
        self._studied, tree = studied, studied.tree
        self._zones = Zones.of(tree, tree.switched, Exposure.of(tree, studied.storm))
        rated_kw = by_zone(self._zones.head, tree.gathered(studied.rated_kw))
        firm_kw = by_zone(self._zones.head, studied.generator_kw)
        self._critical = [bus for bus in studied.scenario.rules.critical if bus in studied.rated_kw]
        self.critical_kw = np.array([studied.rated_kw[bus] for bus in self._critical])
        self._node = {line.name: node for node, lines in enumerate(tree.lines) for line in lines}

        priorities = studied.scenario.rules.priorities
        weighted_kw = tree.sum_below(
            tree.gathered({b: kw * priorities.get(b, 1) for b, kw in studied.rated_kw.items()})
        )
        critical_kw = tree.sum_below(tree.gathered(dict(zip(self._critical, self.critical_kw, strict=True))))

        def urgency(name: str) -> tuple[float, ...]:
            zone = self._zones.head[self._node.get(name, 0)]
            return (-critical_kw[zone], -weighted_kw[zone], zone) if zone else (1,)

        # A jumper within a site, across a regulator say, is no span. An open tie can fail, and is then of no use.
        spans = [
            line for line in studied.feeder.lines if is_exposed(line) and (line.name in self._node or not line.closed)
        ]
        lines = sorted(spans, key=lambda line: (urgency(line.name), -line.length_km))
        self.exposed = Exposed(
            keys=tuple(line.key for line in lines),
            probability=np.array([studied.storm.failure_probability(line) for line in lines]),
            repair_h=np.array([studied.storm.repair_h(line) for line in lines]),
            node=np.array([self._node.get(line.name, 0) for line in lines], np.intp),
            tree=tree,
            head=self._zones.head,
            unserved=unserved_share(firm_kw, max(studied.profiles.load) * rated_kw),
            load_kw=studied.mean_load * rated_kw,
            critical_zones=self._zones.head[[tree.node_of[bus] for bus in self._critical]],
            seed=seed,
        )
        self.rows: list[dict[str, Any]] = []
        self.critical_rows: list[tuple[Any, ...]] = []

    def add_closed_form(self) -> None:
        exposed = self.exposed
        hours, chance = self._zones.outage_h(exposed.unserved), self._zones.outage_chance(exposed.unserved)
        critical_kwh = self._studied.mean_load * hours[exposed.critical_zones] @ self.critical_kw
        self.rows.append(
            {"method": "closed_form", "ens_kwh": hours @ exposed.load_kw, "critical_ens_kwh": critical_kwh}
        )
        self.critical_rows += [
            (bus, "closed_form", chance[zone], np.nan, np.nan, hours[zone])
            for bus, zone in zip(self._critical, exposed.critical_zones, strict=True)
        ]

    def add(self, method: str, losses: Losses, critical_kwh: Floats, tail: float, restored_h: float = np.nan) -> None:
        ens_kwh = losses.ens_kwh
        risk = (estimates.value_at_risk(ens_kwh, tail), *estimates.conditional_value_at_risk(ens_kwh, tail))
        cells = (method, len(ens_kwh), *estimates.mean(ens_kwh), *risk, critical_kwh.mean(), restored_h)
        self.rows.append(dict(zip(_STORM_COLUMNS, cells, strict=True)))
        self.critical_rows += [
            (bus, method, *estimates.chance(int((hours > 0).sum()), len(hours)), hours.mean())
            for bus, hours in zip(self._critical, losses.critical_h.T, strict=True)
        ]

    def add_restored(self, session: Session, samples: int, crews: int, tail: float) -> tuple[list[Any], list[Any]]:
        """The same storms with crews and switching. Gives the rows of `served` and of `restorations`."""
        from orchestrator.studies.common.restoring import problem_of  # these import numba
        from orchestrator.studies.storm import recovery

        studied, feeder, mean_load = self._studied, self._studied.feeder, self._studied.mean_load
        if studied.scenario.profiles:
            sun = float(np.mean(studied.profiles.pv))
            ders = (replace(der, kw=der.rated_kw * sun) if der.technology == "pv" else der for der in feeder.ders)
            feeder = replace(feeder, ders=tuple(ders))
        problem = problem_of(session, feeder)
        problem = replace(problem, rules=replace(problem.rules, critical=tuple(self._critical)))
        storms = [failed for batch in batches(samples) for failed in failures(self.exposed, *batch)]
        played, verdicts = recovery.Recoverer(problem, self.exposed, crews, mean_load).confirmed(session, storms)
        self.add("restored", *played.losses(mean_load), tail, float(played.last_outage_h().mean()))
        session.assumptions.append(recovery.ASSUMPTION)

        total_kw = sum(kva.real for kva in feeder.load_kva_by_bus.values())
        served = [
            (
                hour,
                *mean_load * (total_kw - np.array([lost_kw.mean(), *np.quantile(lost_kw, [0.95, 0.05])])),
                mean_load * (self.critical_kw.sum() - critical_kw.mean()),
            )
            for hour, lost_kw, critical_kw in played.lost_over_time()
        ]
        hours = played.mean_hours()
        session.note(verdicts.values())
        session.warnings += hunting_warnings({key for each in played.states for key in each.hunting})
        if rejected := sum(not verdict.feasible for verdict in verdicts.values()):
            session.warnings.append(
                f"the simulators reject {count_of(rejected, 'state')} of the restoration, so its energy may be too "
                "low; see restorations.csv"
            )
        states, lines = [], set(self.exposed.keys)
        for number in played.longest_first():
            each, verdict = played.states[number], verdicts.get(number)
            if verdict:
                name = f"{each.kw_lost:,.0f} kW lost for {hours[number]:.2f} h a storm"
                session.map.add("Restoration", name, recovery.without(problem, each.situation.drained).feeder, verdict)
            checked = (
                (verdict.feasible, verdict.reason, " ".join(verdict.verified_by)) if verdict else (True, "", "native")
            )
            states.append(
                (
                    name_list(sorted(feeder.by_key[key].name for key in each.situation.damaged & lines)),
                    name_list(sorted(each.situation.drained)),
                    switch_list(feeder, each.state.open_switches),
                    each.kw_lost,
                    sum(each.critical_kw_lost, 0.0),
                    hours[number],
                    each.proven_optimal,
                    *checked,
                )
            )
        return served, states

    def lines_table(self) -> pd.DataFrame:
        """In the crews' order. A line's share of the closed form is its repair time on each zone that waits for it."""
        studied, exposed, zones = self._studied, self.exposed, self._zones
        waiting_kw = studied.tree.sum_below(exposed.load_kw * (1 - zones.sound * (1 - exposed.unserved)))
        own_kw = exposed.load_kw * zones.sound * (1 - exposed.unserved)
        darkened_kw = np.where(exposed.node > 0, (waiting_kw + own_kw)[zones.head[exposed.node]], 0)
        by_key = {line.key: line for line in studied.feeder.lines}
        lines = [by_key[key] for key in exposed.keys]
        return pd.DataFrame(
            {
                "line": [line.name for line in lines],
                "region": [studied.storm.region_of.get(line.name, "") for line in lines],
                "zone": [studied.tree.bus[zones.head[node]] for node in exposed.node],
                "length_km": [line.length_km for line in lines],
                "underground": [is_underground(line) for line in lines],
                "failure_probability": exposed.probability,
                "repair_h": exposed.repair_h,
                "ens_kwh": exposed.probability * exposed.repair_h * darkened_kw,
            }
        )
