"""GridLAB-D."""

from __future__ import annotations

import cmath
from collections.abc import Mapping
from itertools import chain

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.controls import solve_with_controls
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.formats.glm.objects import Probe
from orchestrator.formats.glm.writer import TOLERANCES, GlmModel, UnsupportedError, written_zip
from orchestrator.model.demand import leg_voltages_pu, leg_zip
from orchestrator.model.elements import Node
from orchestrator.model.feeder import Feeder

_MOST_LOAD_PASSES = 12
_LOAD_TOLERANCE = 1e-7  # of all load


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
        # A load outside its voltage limits changes its model, which GridLAB-D's loads cannot do. So solve again
        # until every load was written as it behaves at the voltage that GridLAB-D finds.
        assumed_v = near.voltages_v if near else None
        for _ in range(_MOST_LOAD_PASSES):
            flow = self._solve_once(feeder, assumed_v)
            usable = flow.solved and all(map(cmath.isfinite, flow.voltages_v.values()))
            if not usable or _load_error(feeder, assumed_v, flow.voltages_v) < _LOAD_TOLERANCE:
                return flow
            assumed_v = flow.voltages_v
        return PowerFlow(engine=self.name, status="not_converged", message="did not settle its loads' voltage limits")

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


def _load_error(feeder: Feeder, assumed_v: Mapping[Node, complex] | None, found_v: Mapping[Node, complex]) -> float:
    """How far the loads as written are from the loads as they behave, as a share of all load."""
    error_kva = 0.0
    for load in feeder.loads:
        assumed_pu = leg_voltages_pu(load, assumed_v) if assumed_v else [None] * len(load.legs)
        for assumed, found in zip(assumed_pu, leg_voltages_pu(load, found_v), strict=True):
            error_kva += abs(written_zip(load, assumed).at(found) - leg_zip(load, found).at(found))
    return error_kva / (sum(abs(complex(load.kw, load.kvar)) for load in feeder.loads) or 1.0)
