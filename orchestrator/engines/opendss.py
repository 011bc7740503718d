"""The two builds of OpenDSS: `opendss` (DSS-Extensions) and `epri`."""

from __future__ import annotations

from collections import defaultdict

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.formats.dss.writer import DssModel
from orchestrator.model.elements import Line, Node
from orchestrator.model.feeder import Feeder


class OpenDss:
    def __init__(self, name: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.name = name
        self._workers = WorkerPool(f"orchestrator.engines.drivers.{name}", timeout_s=timeout_s)

    def version(self) -> str:
        return self._workers.version()

    def close(self) -> None:
        self._workers.close()

    def solve(self, feeder: Feeder, *, controls: bool, near: PowerFlow | None = None) -> PowerFlow:
        model = DssModel(feeder)
        script = model.text(controls=controls)
        conductors = _conductors(model)
        try:
            answer = self._workers.call(
                "solve",
                script=script,
                elements=list(conductors),
                regulators=[model.name(regulator) for regulator in feeder.regulators],
                capacitors=[model.name(capacitor) for capacitor in feeder.capacitors],
            )
        except WorkerError as error:
            return PowerFlow(engine=self.name, status=error.status, message=str(error))
        if answer is None:
            return PowerFlow(engine=self.name, status="not_converged", message="did not converge")

        by_name = dict(zip(answer["nodes"], _complex_values(answer["voltages"]), strict=True))
        currents_a: dict[tuple[str, Node], complex] = defaultdict(complex)
        for (key, nodes), values in zip(conductors.values(), answer["currents"], strict=True):
            for node, current_a in zip(nodes, _complex_values(values), strict=False):
                if node:
                    currents_a[key, node] += current_a
        return PowerFlow(
            engine=self.name,
            voltages_v={node: by_name[name] for node in feeder.nodes if (name := model.node(node)) in by_name},
            currents_a=dict(currents_a),
            taps={
                unit.name: round((ratio - 1) / unit.step_pu)
                for unit, ratio in zip(feeder.regulators, answer["ratios"], strict=True)
            },
            capacitors_closed={bank.name: on for bank, on in zip(feeder.capacitors, answer["closed"], strict=True)},
        )


def _conductors(model: DssModel) -> dict[str, tuple[str, list[Node | None]]]:
    """For each OpenDSS element whose currents are read: our key for it, and the node of each conductor."""
    found = {
        model.full_name(branch): (branch.key, model.conductors(branch))
        for branch in model.feeder.branches
        if not isinstance(branch, Line) or branch.closed
    }
    for source in model.feeder.sources:
        phases = iter(source.phases)
        for part in model.source_parts(source):
            found[f"Vsource.{part.name}"] = (source.key, [(source.bus, next(phases)) for _ in range(part.phase_count)])
    return found


def _complex_values(parts: list[float]) -> list[complex]:
    return list(map(complex, parts[::2], parts[1::2]))
