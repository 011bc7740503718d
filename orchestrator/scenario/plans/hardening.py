"""`plan.hardening`."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from orchestrator.scenario.plans.search import Search
from orchestrator.scenario.sections import (
    Name,
    NotNegative,
    Positive,
    Section,
    Share,
)


class OutsideTie(Section):
    """A tie to a neighbouring feeder that the storm spares."""

    bus: Name
    length_km: NotNegative
    kw: Positive
    """What the neighbour can give."""


class Sweep(Section):
    wind_m_s: list[Positive] = []
    """In place of the storm's own; every region's changes in proportion."""
    repair_h_per_km: list[Positive] = []


class HardeningSpec(Section):
    switches: list[Name] | None = None
    """The lines that may get a remote switch; all unless given."""
    underground: list[Name] | None = None
    """The lines that may go underground; all unless given."""
    outside_ties: list[OutsideTie] = []
    der_shares: Annotated[list[Share], Field(max_length=20)] = [0.25, 0.5, 0.75, 1.0]
    """The shares of an island's energy for which PV and a battery may be sized."""
    island_hours: Annotated[int, Field(ge=1, le=336)] = 24
    """The outage for which they are sized."""
    battery_efficiency: Share = 0.9
    """Round trip."""
    budgets: list[NotNegative] = []
    """Per year."""
    error: Annotated[float, Field(gt=0, lt=1)] = 0.002
    """Where the exact front is too large: how far it may be thinned, as a share of each axis."""
    search: Search = Search()
    sweep: Sweep = Sweep()
