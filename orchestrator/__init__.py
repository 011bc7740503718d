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
    from orchestrator.studies.networks.study import study as study
    from orchestrator.studies.scenario.loading import load_feeder as load_feeder
    from orchestrator.studies.scenario.loading import load_scenario as load_scenario
    from orchestrator.studies.scenario.scenario import Scenario as Scenario
    from orchestrator.studies.score import score as score
    from orchestrator.studies.solve import solve as solve

_HOMES = {
    "EngineError": "model.errors",
    "Feeder": "model.feeder",
    "InputError": "model.errors",
    "Scenario": "studies.scenario.scenario",
    "load_feeder": "studies.scenario.loading",
    "load_scenario": "studies.scenario.loading",
    "score": "studies.score",
    "solve": "studies.solve",
    "study": "studies.networks.study",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
