"""`plan.hardening`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from orchestrator.scenario.plans.search import Search
from orchestrator.scenario.sections import (
    Name,
    NotNegative,
    Positive,
    Samples,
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
    method: Literal["value", "paper"] = "value"
    """Search by what faults and storms cost; or find the paper's front of one storm's energy, line by line."""
    switches: list[Name] | None = None
    """The lines that may get a remote switch, remote control or a recloser; all primary ones unless given."""
    underground: list[Name] | None = None
    """The lines that may go underground; all exposed ones unless given."""
    shortest_section_km: NotNegative = 0.25
    """The shortest cable, unless it takes the place of a whole overhead piece."""
    reclosers_in_series: Annotated[int, Field(ge=1, le=10)] = 3
    """The most on any way from the substation, those that exist included."""
    samples: Samples | None = None
    """How many times the full model draws each storm; as many as suit the feeder's size unless given."""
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
