"""The rows of a storm that was played out with crews and switching."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.fragility import Storm
from orchestrator.hazards.tree import Floats
from orchestrator.operations.outages.course import Response
from orchestrator.operations.outages.stages import Stage
from orchestrator.operations.tables import switch_list
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.common.session import Session
from orchestrator.studies.common.value.customers import Customers, Toll
from orchestrator.studies.common.value.faults import DEFAULT_CONFIRMED
from orchestrator.studies.common.value.storms import storm_loss
from orchestrator.studies.storm.losses import Losses, Row

_CURVE_STEPS = 100


class Restored:
    def __init__(self, session: Session, studied: StudiedCase, response: Response, storm: Storm, seed: int) -> None:
        self._studied, self._feeder, self._name = studied, response.problem.feeder, storm.name
        loss = storm_loss(session, studied.feeder, response, storm, seed, DEFAULT_CONFIRMED)
        self.played, self._tolls, operator = loss.played, loss.tolls, response.operator()
        self._blocks = operator.blocks
        self._customers = Customers(studied.scenario, studied.feeder, operator.blocks, operator.trips.fed)

    def losses(self) -> Losses:
        at_critical = [self._blocks.at_bus[bus] for bus in self._studied.critical]
        critical_h = np.zeros((len(self._tolls), len(at_critical)))
        for draw, course in enumerate(self.played.courses if at_critical else ()):
            hours = np.bincount(*course.interruptions.sustained, len(self._blocks))
            critical_h[draw] = [hours[blocks].max() for blocks in at_critical]
        toll: dict[str, Floats] = dict(zip(Toll._fields, self._tolls.T, strict=True))
        return Losses(toll["ens_kwh"], toll["customer_hours"], toll["critical_ens_kwh"], critical_h)

    def hours_to_restore(self) -> float:
        """Until a storm's last load is back, on average."""
        ends_h = (
            max((spell.end_h for spell in course.spells if self._customers.mean_kw[spell.lost].any()), default=0.0)
            for course in self.played.courses
        )
        return sum(ends_h) / len(self.played.courses)

    def served_rows(self) -> Iterator[Row]:
        """At even steps until the last repair of any draw."""
        customers, courses = self._customers, self.played.courses
        weights = np.column_stack([customers.mean_kw, customers.mean_kw * self._blocks.critical, customers.count])
        last_h = max((course.spells[-1].end_h for course in courses if course.spells), default=0.0)
        hours = np.unique(np.linspace(0, last_h, _CURVE_STEPS + 1))
        lost = np.zeros((len(hours), len(courses), weights.shape[1]))
        for draw, course in enumerate(courses):
            for spell in course.spells:
                lost[slice(*np.searchsorted(hours, spell[:2])), draw] = weights[spell.lost].sum(axis=0)
        for hour, at_hour in zip(hours.tolist(), lost, strict=True):
            kw, critical_kw, _ = np.maximum(weights.sum(axis=0) - at_hour, 0).round(6).T
            low_kw, high_kw = np.quantile(kw, [0.05, 0.95])
            yield {
                "hour": hour,
                "served_kw": kw.mean(),
                "served_p05_kw": low_kw,
                "served_p95_kw": high_kw,
                "critical_served_kw": critical_kw.mean(),
                "customers_out": at_hour[:, 2].mean(),
            }

    def state_rows(self) -> Iterator[Row]:
        """Those that last longest first. Where fuses alone decide, no power flow is solved and none is vouched for."""
        played, feeder = self.played, self._feeder
        is_limited = self._studied.scenario.spec.reliability.transfers == "checked"
        for key in sorted(played.stages, key=lambda key: -played.hours[key]):
            stage, verdict = played.stages[key], played.verdicts.get(key)
            if verdict:
                checked: Row = {"feasible": verdict.feasible, "verified_by": " ".join(verdict.verified_by)}
            elif stage.solved and is_limited:
                checked = {"feasible": True, "verified_by": "native"}
            else:
                checked = {"feasible": None, "verified_by": "graph"}
            yield checked | {
                "damage": name_list(sorted(feeder.by_key[each].name for each in stage.situation.damaged)),
                "drained": name_list(sorted(stage.situation.drained)),
                "open_switches": switch_list(feeder, stage.open_switches),
                "kw_lost": self._kw_lost(stage),
                "critical_kw_lost": self._kw_lost(stage, critical=True),
                "mean_hours": played.hours[key],
                "proven_optimal": stage.proven_optimal,
                "reason": verdict.reason if verdict else "",
                "remote_only": stage.situation.remote_only,
            }

    def draw(self, session: Session) -> None:
        group = self._name if self._studied.scenario.spec.storms else "Restoration"
        for key, verdict in self.played.verdicts.items():
            name = f"{self._kw_lost(self.played.stages[key]):,.0f} kW lost for {self.played.hours[key]:.2f} h a storm"
            session.map.add(group, name, self._feeder, verdict)

    def _kw_lost(self, stage: Stage, critical: bool = False) -> float:
        """At rated load."""
        counted = self._customers.fed & (self._blocks.critical if critical else True)
        return float(self._blocks.kva.real[stage.lost[counted[stage.lost]]].sum().round(6))
