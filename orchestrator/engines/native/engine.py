"""The native power flow behind the engines' protocol. numba is imported only when it is used."""

from __future__ import annotations

from collections import defaultdict
from importlib import metadata

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.protocol import PowerFlow
from orchestrator.model.elements import Line, Node
from orchestrator.model.errors import EngineError, InputError
from orchestrator.model.feeder import Feeder


class Native:
    """It needs no timeout, since its iterations and control rounds are bounded."""

    def __init__(self, name: str = "native", timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        self.name = name

    def version(self) -> str:
        try:
            import numba
        except (ImportError, OSError) as error:
            raise EngineError(f"numba cannot be imported: {error}") from None
        return f"feeder-orchestrator {metadata.version('feeder-orchestrator')}, numba {numba.__version__}"

    def close(self) -> None:
        pass

    def solve(self, feeder: Feeder, *, controls: bool, near: PowerFlow | None = None) -> PowerFlow:
        from orchestrator.engines.native.batch import Solver
        from orchestrator.engines.native.layout import Settings

        try:
            solver = Solver(feeder)
        except InputError as error:
            return PowerFlow(engine=self.name, status="unsupported", message=str(error))
        states = solver.states(solver.normally_closed[None])
        results = solver.solve(states, solver.no_limits(), Settings(controls=controls, lock_back_fed=False), raw=True)
        if not results.outcomes["solved"][0]:
            return PowerFlow(engine=self.name, status="not_converged", message="did not converge")
        carrying = {
            each.key for each in (*feeder.branches, *feeder.sources) if not isinstance(each, Line) or each.closed
        }
        voltages_v = dict(zip(feeder.nodes, results.voltages_v[0].tolist(), strict=True))
        currents_a: dict[tuple[str, Node], complex] = defaultdict(complex)
        for (key, node), current_a in zip(solver.numbering.terminals, results.currents_a[0].tolist(), strict=True):
            if key in carrying and node in voltages_v:
                currents_a[key, node] += current_a
        return PowerFlow(
            engine=self.name,
            voltages_v=voltages_v,
            currents_a=dict(currents_a),
            taps={unit.name: tap for unit, tap in zip(feeder.regulators, results.taps[0].tolist(), strict=True)},
            capacitors_closed={
                bank.name: on for bank, on in zip(feeder.capacitors, results.capacitors_closed[0].tolist(), strict=True)
            },
            hunting=solver.control_keys(results.hunting[0]),
        )
