"""GridLAB-D."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.audit import audited
from orchestrator.engines.controls import (
    controlled,
    holding_hunters,
    keys_of,
    stepped,
    unsettled,
    wanted,
    without_controls,
)
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.engines.zip_loads import solve_until_loads_hold
from orchestrator.formats.glm.controls import has_control_for
from orchestrator.formats.glm.objects import Probe
from orchestrator.formats.glm.writer import TOLERANCES, GlmModel, UnsupportedError
from orchestrator.formats.glm.written_loads import admittance_zip, written_zip
from orchestrator.model.elements import Node
from orchestrator.model.feeder import Feeder

_MANY_NODES = 2000


class GridLabD:
    def __init__(self, name: str = "gridlabd", timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.name = name
        self._workers = WorkerPool("orchestrator.engines.drivers.gridlabd", isolated=True, timeout_s=timeout_s)

    def version(self) -> str:
        return self._workers.version()

    def close(self) -> None:
        self._workers.close()

    def solve(self, feeder: Feeder, *, controls: bool, near: PowerFlow | None = None) -> PowerFlow:
        if controls and controlled(feeder):
            return holding_hunters(feeder, self._settle)
        # A second of its clock solves the circuit again, which refines the current in a nearly ideal link. On a large
        # feeder that is slow, so it is done only if the first answer does not balance.
        large = len(feeder.nodes) > _MANY_NODES
        flow = solve_until_loads_hold(feeder, partial(self._solve_once, step_s=0 if large else 1), near, written_zip)
        if large and flow.solved and not audited(feeder, flow).solved:
            flow = solve_until_loads_hold(feeder, self._solve_once, flow, written_zip)
        if flow.status != "not_converged":
            return flow
        # Its Newton step has only rough slopes for most loads, and is lost in a deep sag or on an ungrounded section.
        # With every load an admittance the network is linear, and it needs none.
        return solve_until_loads_hold(feeder, partial(self._solve_once, linear=True), near, admittance_zip)

    def _settle(self, feeder: Feeder) -> PowerFlow:
        """Its own controls come to rest between the moves of those that it lacks."""
        every = keys_of(controlled(feeder))
        own = {each.key for each in controlled(feeder) if has_control_for(feeder, each)}
        while True:
            imitated = tuple(key for key in every if key not in own)
            flow = stepped(feeder, partial(self._run_controls, imitated), imitated)
            if flow.solved:
                failed = own.intersection(_left_wanting(flow.settled(feeder), flow))
            else:
                failed = own if flow.status == "not_converged" and not flow.hunting else set()
            if not failed:
                return replace(flow, imitated=imitated if flow.solved else ())
            own = own - failed

    def _run_controls(self, fixed: Collection[str], feeder: Feeder, near: PowerFlow | None) -> PowerFlow:
        feeder = without_controls(feeder, fixed)
        if not controlled(feeder):
            return self.solve(feeder, controls=False, near=near)
        return solve_until_loads_hold(feeder, partial(self._solve_once, acting=True), near, written_zip)

    def _solve_once(
        self,
        feeder: Feeder,
        assumed_v: Mapping[Node, complex] | None,
        *,
        linear: bool = False,
        acting: bool = False,
        step_s: int = 1,
    ) -> PowerFlow:
        try:
            model = GlmModel(feeder, assumed_v, readable=False, linear=linear)
            watched = {each.key: model.control_probes(each) for each in controlled(feeder) if acting}
            probes = chain(model.voltage_probes.values(), *model.current_probes.values())
            asked = list(dict.fromkeys([*(probe[:2] for probe in probes), *(each[0] for each in watched.values())]))
            values, moving = self._values(model, asked, list(watched.values()), step_s) or ([], [])
        except UnsupportedError as error:
            return PowerFlow(engine=self.name, status="unsupported", message=str(error))
        except WorkerError as error:
            return PowerFlow(engine=self.name, status=error.status, message=str(error))
        if moving:
            return unsettled(self.name, (list(watched)[index] for index in moving))
        if not values or not all(isinstance(value, str) or cmath.isfinite(value) for value in values):
            return PowerFlow(engine=self.name, status="not_converged", message="did not converge")
        found = dict(zip(asked, values, strict=True))
        settings = {key: found[setting] for key, (setting, _) in watched.items()}

        def total(terms: Iterable[Probe]) -> complex:
            return complex(sum([factor * found[name, quantity] for name, quantity, factor in terms]))

        return PowerFlow(
            engine=self.name,
            voltages_v={node: total([probe]) for node, probe in model.voltage_probes.items()},
            currents_a={terminal: total(terms) for terminal, terms in model.current_probes.items()},
            taps={unit.name: round(settings.get(unit.key, unit.tap).real) for unit in feeder.regulators},
            capacitors_closed={
                bank.name: settings[bank.key] == "CLOSED" if bank.key in settings else bank.closed
                for bank in feeder.capacitors
            },
        )

    def _values(
        self,
        model: GlmModel,
        asked: list[tuple[str, str]],
        watched: list[tuple[tuple[str, str], tuple[str, str]]],
        step_s: int,
    ) -> tuple[list[Any], list[int]] | None:
        """What was asked for, or else which of the watched controls hunt. None if it did not converge."""
        for tolerance in TOLERANCES:
            text = model.compact_text(tolerance, running=bool(watched))
            if watched:
                settings, counts = map(list, zip(*watched, strict=True))
                step_s = 1 + math.ceil(max(each.control.delay_s for each in controlled(model.feeder) if each.control))
                answer: tuple[list[Any], list[int]] | None = self._workers.call(
                    "settle", model=text, probes=asked, settings=settings, counts=counts, step_s=step_s
                )
            else:
                values = self._workers.call("solve", model=text, probes=asked, step_s=step_s)
                answer = values and (values, [])
            if answer:
                return answer
        return None


def _left_wanting(settled: Feeder, flow: PowerFlow) -> Iterator[str]:
    """Controls that GridLAB-D left unsatisfied: a regulator out of band, or a capacitor under its voltage override."""
    for unit in settled.regulators:
        if unit.control and wanted(settled, unit, flow) != unit:
            yield unit.key
    for bank in settled.capacitors:
        control = bank.control
        if (
            control
            and not bank.closed
            and abs(flow.voltages_v[control.bus, control.phase]) < (control.override_min_v or 0)
        ):
            yield bank.key
