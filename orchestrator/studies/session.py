"""What every study needs while it runs: engines, workers, the rules, and the record of its result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

from orchestrator.engines import DEFAULT_TIMEOUT_S
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.runs.folder import claimed
from orchestrator.runs.runner import Progress, Runner
from orchestrator.studies.feasibility import Rules, flow_failures
from orchestrator.studies.islands import with_formers
from orchestrator.studies.mapping import MapBuilder
from orchestrator.studies.scenario.loading import PathLike
from orchestrator.studies.scenario.scenario import Scenario
from orchestrator.studies.verdict import ENGINE_FAILED, Verdict
from orchestrator.topology.circuit import energise


class RunOptions(TypedDict, total=False):
    """Keyword arguments that every study takes."""

    engine: str | Sequence[str] | None  # the first is the reference; OpenDSS and GridLAB-D unless given
    workers: int | None  # all cores unless given
    timeout_s: float  # for one solve
    scheduler: str | None  # the address of a dask scheduler, to use instead of local workers
    resume_in: PathLike | None  # a result folder that keeps finished work, for the next call to go on from
    progress: Progress | None


class Session:
    def __init__(self, scenario: Scenario, runner: Runner) -> None:
        self.scenario, self.runner, self.panel = scenario, runner, runner.panel
        self.assumptions = list(scenario._spec.assumptions)
        self.warnings = list(self.panel.warnings)
        self._engine_failures = 0
        self.map = MapBuilder(scenario._rules.critical)
        self.warnings += scenario.feeder().notes

    def note(self, verdicts: Iterable[Verdict]) -> None:
        for verdict in verdicts:
            self.warnings += verdict.warnings
            self._engine_failures += verdict.code == ENGINE_FAILED

    def record(self, **details: Any) -> dict[str, Any]:
        """The fields that every `Result` has."""
        return {
            "_map": self.map.finished(self.scenario.feeder()),
            "name": self.scenario.name,
            "inputs": self.scenario.inputs,
            "engines": self.panel.versions,
            "assumptions": tuple(dict.fromkeys(self.assumptions)),
            "warnings": tuple(dict.fromkeys(self.warnings)),
            "_details": {
                "description": self.scenario._spec.description,
                "limits": {
                    name: getattr(self.scenario._rules, name) for name in ("v_min_pu", "v_max_pu", "loading_pct")
                },
                "engine_failures": self._engine_failures,
                **details,
            },
        }

    @cached_property
    def rules(self) -> Rules:
        """The scenario's limits, eased where it asks to judge against the first case's normal state."""
        rules, feeder = self.scenario._rules, self.scenario.feeder()
        circuit = energise(feeder, with_formers(feeder, State.switched(feeder)))
        flow = self.panel.solve_reference(circuit)
        failures = flow_failures(Readings(circuit, flow), rules) if flow.solved else []
        if not failures:
            return rules
        broken = f"the normal state already breaks a limit ({'; '.join(map(str, failures))})"
        if self.scenario._spec.limits.judge == "absolute":
            self.warnings.append(f"{broken}; to fail only what makes it worse, set limits.judge to no_worse")
            return rules
        self.warnings.append(f"{broken}; candidates fail only where they make it worse")
        return rules.tolerating(Readings(circuit, flow), self.scenario._spec.limits.no_worse_margin_pu)


@contextmanager
def running(scenario: Scenario, options: RunOptions) -> Iterator[Session]:
    if unknown := set(options) - set(RunOptions.__annotations__):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    timeout_s, folder = options.get("timeout_s", DEFAULT_TIMEOUT_S), options.get("resume_in")
    with ExitStack() as stack:
        store = stack.enter_context(claimed(Path(folder))) if folder else None
        panel = stack.enter_context(Panel(options.get("engine"), timeout_s))
        runner = Runner(
            panel,
            options.get("workers"),
            options.get("progress"),
            scheduler=options.get("scheduler"),
            store=store,
            timeout_s=timeout_s,
        )
        yield Session(scenario, stack.enter_context(closing(runner)))
