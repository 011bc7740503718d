"""Resilience studies of unbalanced distribution feeders, checked in OpenDSS and GridLAB-D.

Only the names in `__all__` are public. They are imported on first use, so that the command starts quickly.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orchestrator.model.errors import EngineError as EngineError
    from orchestrator.model.errors import InputError as InputError
    from orchestrator.model.feeder import Feeder as Feeder
    from orchestrator.studies.conformance.run import conformance as conformance
    from orchestrator.studies.convert import convert as convert
    from orchestrator.studies.crosscheck import crosscheck as crosscheck
    from orchestrator.studies.hourly import hourly as hourly
    from orchestrator.studies.init import init as init
    from orchestrator.studies.networks.study import study as study
    from orchestrator.studies.planning.hardening.study import plan_hardening as plan_hardening
    from orchestrator.studies.planning.ties.study import plan_ties as plan_ties
    from orchestrator.studies.planning.zones.study import plan_zones as plan_zones
    from orchestrator.studies.reporting import figures as figures
    from orchestrator.studies.reporting import write_report as write_report
    from orchestrator.studies.restoration.contingencies import contingencies as contingencies
    from orchestrator.studies.restoration.restore import restore as restore
    from orchestrator.studies.scenario.loading import load_feeder as load_feeder
    from orchestrator.studies.scenario.loading import load_scenario as load_scenario
    from orchestrator.studies.scenario.scenario import Scenario as Scenario
    from orchestrator.studies.score import score as score
    from orchestrator.studies.solve import solve as solve
    from orchestrator.studies.solve_many import solve_many as solve_many
    from orchestrator.studies.storm.study import storm as storm

_HOMES = {
    "EngineError": "model.errors",
    "Feeder": "model.feeder",
    "InputError": "model.errors",
    "Scenario": "studies.scenario.scenario",
    "conformance": "studies.conformance.run",
    "contingencies": "studies.restoration.contingencies",
    "convert": "studies.convert",
    "crosscheck": "studies.crosscheck",
    "figures": "studies.reporting",
    "hourly": "studies.hourly",
    "init": "studies.init",
    "load_feeder": "studies.scenario.loading",
    "load_scenario": "studies.scenario.loading",
    "plan_hardening": "studies.planning.hardening.study",
    "plan_ties": "studies.planning.ties.study",
    "plan_zones": "studies.planning.zones.study",
    "restore": "studies.restoration.restore",
    "score": "studies.score",
    "solve": "studies.solve",
    "solve_many": "studies.solve_many",
    "storm": "studies.storm.study",
    "study": "studies.networks.study",
    "write_report": "studies.reporting",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
