"""What every worker is given."""

from __future__ import annotations

from dataclasses import dataclass

from orchestrator.operations.limits import Rules
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.scenario.profiles import Profiles
from orchestrator.studies.zones.plans import Choices
from orchestrator.studies.zones.zone_model import ZoneModel


@dataclass(frozen=True, kw_only=True, eq=False)
class ZoneProblem:
    model: ZoneModel
    choices: Choices
    profiles: Profiles | None
    switching: SwitchingRules
    grid_rules: Rules
    island_rules: Rules  # those of restoration
    seed: int
