"""The sections of a scenario that describe storms and investments."""

from __future__ import annotations

from orchestrator.studies.scenario.sections import Section


class PlanningSections(Section):
    """Top-level keys for `feeder storm` and `feeder plan`."""
