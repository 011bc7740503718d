"""The engines of one run, which all solve the same circuit at the first one's taps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import TracebackType

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.audit import audited
from orchestrator.engines.gridlabd import GridLabD
from orchestrator.engines.native.engine import Native
from orchestrator.engines.opendss import OpenDss
from orchestrator.engines.own.finding import installed_solvers
from orchestrator.engines.protocol import Engine, PowerFlow
from orchestrator.model.errors import EngineError, InputError, did_you_mean, listing
from orchestrator.topology.circuit import Circuit

ENGINES: dict[str, Callable[[str, float], Engine]] = {
    "opendss": OpenDss,
    "gridlabd": GridLabD,
    "epri": OpenDss,
    "native": Native,
}
DEFAULT_ENGINES = ("opendss", "gridlabd")


def make_engine(name: str, timeout_s: float = DEFAULT_TIMEOUT_S) -> Engine:
    """One of ours, or a user's own: `module:function`, `file.py:function` or the name of an entry point."""
    if name in ENGINES:
        return ENGINES[name](name, timeout_s)
    if ":" not in name and name not in (known := engine_names()):
        hint = did_you_mean(name, known) or "; name a solver of your own as module:function"
        raise InputError(f'there is no engine "{name}", only {listing(known)}{hint}')
    from orchestrator.engines.own.engine import OwnSolver

    return OwnSolver(name, timeout_s)


def engine_names() -> list[str]:
    return list(dict.fromkeys([*ENGINES, *installed_solvers()]))


class Panel:
    """A context in which the named engines run.

    An engine that was asked for must start. With no names the default pair is used, and one that does not start on
    this machine is left out with a warning.
    """

    def __init__(self, names: str | Sequence[str] | None = None, timeout_s: float = DEFAULT_TIMEOUT_S) -> None:
        if not 0 < timeout_s < 1e6:
            raise InputError(f"the timeout must be above 0 and under 1,000,000 seconds, not {timeout_s:g}")
        self.timeout_s = timeout_s
        self._required = bool(names)
        wanted = [names] if isinstance(names, str) else names or DEFAULT_ENGINES
        self.engines = [make_engine(name, timeout_s) for name in dict.fromkeys(wanted)]
        self.versions: dict[str, str] = {}
        self.warnings: list[str] = []

    def __enter__(self) -> Panel:
        with ThreadPoolExecutor(len(self.engines)) as pool:
            try:
                starts = [pool.submit(engine.version) for engine in self.engines]
                for engine, start in zip(list(self.engines), starts, strict=True):
                    try:
                        self.versions[engine.name] = start.result()
                    except EngineError as error:
                        problem = f"{engine.name} does not start here ({error})"
                        if self._required or len(self.engines) == 1:
                            raise EngineError(f"{problem}; see `feeder doctor`") from None
                        self.warnings.append(f"{problem}, so it checked nothing")
                        self.engines.remove(engine)
            except BaseException:
                self.close()
                raise
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        for engine in self.engines:
            engine.close()

    def solve_reference(self, circuit: Circuit, controls: bool = True) -> PowerFlow:
        return audited(circuit.live, self.engines[0].solve(circuit.live, controls=controls))

    def solve(self, circuit: Circuit, controls: bool = True) -> tuple[PowerFlow, ...]:
        """Each engine's answer. Controls act in the first engine that solves, and the rest are given its settings."""
        flows: list[PowerFlow] = []
        feeder, reference = circuit.live, None
        for engine in self.engines:
            flow = audited(feeder, engine.solve(feeder, controls=controls and reference is None, near=reference))
            flows.append(flow)
            if flow.solved and reference is None:
                feeder, reference = flow.settled(feeder), flow
        return tuple(flows)
