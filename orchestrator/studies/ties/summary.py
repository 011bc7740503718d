"""What `feeder plan ties` says to a planner."""

from __future__ import annotations

from orchestrator.report.stored import Stored
from orchestrator.report.summary import Summary
from orchestrator.studies.ties.damage.summary import after_damage
from orchestrator.studies.ties.yearly.summary import over_all_faults


def summarise(result: Stored) -> Summary:
    return after_damage(result) if "damage" in result.details else over_all_faults(result)
