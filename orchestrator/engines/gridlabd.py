"""GridLAB-D."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.controls import solve_with_controls
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.engines.zip_loads import solve_until_loads_hold
from orchestrator.formats.glm.objects import Probe
from orchestrator.formats.glm.writer import TOLERANCES, GlmModel, UnsupportedError, written_zip
from orchestrator.model.elements import Node
from orchestrator.model.feeder import Feeder


class GridLabD:
    def __init__(self, name: str = "gridlabd", timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.name = name
        self._workers = WorkerPool("orchestrator.engines.drivers.gridlabd", isolated=True, timeout_s=timeout_s)

    def version(self) -> str:
        return self._workers.version()

    def close(self) -> None:
        self._workers.close()

    def solve(self, feeder: Feeder, *, controls: bool, near: PowerFlow | None = None) -> PowerFlow:
        if controls:
            return solve_with_controls(self, feeder)
        return solve_until_loads_hold(feeder, self._solve_once, near, written_zip)

    def _solve_once(self, feeder: Feeder, assumed_v: Mapping[Node, complex] | None) -> PowerFlow:
        try:
            model = GlmModel(feeder, assumed_v)
            probes = chain(model.voltage_probes.values(), *model.current_probes.values())
            wanted = list(dict.fromkeys((probe.name, probe.property) for probe in probes))
            for tolerance in TOLERANCES:
                values = self._workers.call(
                    "solve", model=model.text(records=False, tolerance=tolerance), probes=wanted
                )
                if values is not None:
                    break
        except UnsupportedError as error:
            return PowerFlow(engine=self.name, status="unsupported", message=str(error))
        except WorkerError as error:
            return PowerFlow(engine=self.name, status=error.status, message=str(error))
        if values is None:
            return PowerFlow(engine=self.name, status="not_converged", message="did not converge")
        found = dict(zip(wanted, values, strict=True))

        def total(*terms: Probe) -> complex:
            return complex(sum(term.factor * found[term.name, term.property] for term in terms))

        return PowerFlow(
            engine=self.name,
            voltages_v={node: total(probe) for node, probe in model.voltage_probes.items()},
            currents_a={terminal: total(*terms) for terminal, terms in model.current_probes.items()},
            taps={unit.name: unit.tap for unit in feeder.regulators},
            capacitors_closed={bank.name: bank.closed for bank in feeder.capacitors},
        )
