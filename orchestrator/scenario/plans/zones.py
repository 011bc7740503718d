"""`plan.zones`."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from orchestrator.scenario.sections import (
    Name,
    NotNegative,
    Positive,
    Probability,
    Section,
)


class ZonesSpec(Section):
    budgets: Annotated[list[NotNegative], Field(min_length=1)] | None = None
    """Capital; unless given, enough for a few switches, and for islands at the critical loads."""
    switches: list[Name] | None = None
    """The lines that may get a switch; primary ones unless given."""
    gas_sites: list[Name] | None = None
    """Buses, like pv_sites. Unless given, they are chosen on the primary lines."""
    pv_sites: list[Name] | None = None
    step_kw: Positive = 100.0
    site_kw: Positive = 1000.0
    """The most of each kind at one site."""
    start_hour: Annotated[int, Field(ge=0)] = 0
    """How many hours into the profiles the storm comes."""
    hours: Annotated[int, Field(ge=1, le=336)] = 24
    gas_output: Probability = 0.0
    """On the grid, as a share of what a unit can give; 0 is standby."""
    altitude_m: Annotated[float, Field(ge=-500, le=5000)] = 0.0
    temperature_c: Annotated[float, Field(ge=-60, le=60)] = 15.0
    fault_rating_ka: Positive | None = None
    fault_rise_pct: NotNegative | None = None
    gas_reactance_pu: Positive = 0.2
    """Subtransient."""
    inverter_fault_pu: Positive = 1.2
    """An inverter's fault current over its rated current."""

    @property
    def most_steps(self) -> int:
        return int(self.site_kw / self.step_kw + 1e-9)
