"""The section of a scenario that describes a storm."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from orchestrator.scenario.sections import (
    Count,
    Name,
    NotNegative,
    Positive,
    Probability,
    RepairHours,
    Samples,
    Section,
)

_SHORTEST_SPAN_M = 5


class CurvePoint(Section):
    m_s: NotNegative
    probability: Probability


class CurveSpec(Section):
    """The chance of failure at a speed: linear, lognormal or tabulated."""

    from_m_s: NotNegative | None = None
    """With to_m_s, a straight line from 0 to 1."""
    to_m_s: Positive | None = None
    median_m_s: Positive | None = None
    """With beta, a lognormal curve."""
    beta: Positive | None = None
    points: Annotated[list[CurvePoint], Field(min_length=1)] | None = None
    """Joined by straight lines; 0 below the first and level after the last."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        if given not in ({"from_m_s", "to_m_s"}, {"median_m_s", "beta"}, {"points"}):
            raise ValueError("needs from_m_s and to_m_s, or median_m_s and beta, or points")
        if self.from_m_s is not None and self.to_m_s is not None and self.from_m_s >= self.to_m_s:
            raise ValueError("needs from_m_s under to_m_s")
        if any(a.m_s >= b.m_s or a.probability > b.probability for a, b in pairwise(self.points or [])):
            raise ValueError("needs points whose speeds rise and whose probabilities do not fall")
        return self


class FragilitySpec(Section):
    """A line survives if every part that has a curve does."""

    span: CurveSpec | None = None
    """One overhead span, in wind."""
    pole: CurveSpec | None = None
    """One pole, in wind."""
    conductor: CurveSpec | None = None
    """The conductor of a whole overhead line, in wind; under repair_h_per_span, of one span."""
    pole_flood: CurveSpec | None = None
    """One pole, in a flood."""
    cable_flood: CurveSpec | None = None
    """A whole underground line, in a flood; under repair_h_per_span, each span_m of it."""


class RegionSpec(Section):
    wind_m_s: NotNegative | None = None
    """The storm's own unless given, like flood_m_s."""
    flood_m_s: NotNegative | None = None
    lines: list[Name] = []
    below: list[Name] = []
    """Buses; the region holds the lines that they feed, as far as another region's."""


class StormSpec(Section):
    wind_m_s: NotNegative = 0.0
    flood_m_s: NotNegative = 0.0
    regions: dict[Name, RegionSpec] = {}
    fragility: FragilitySpec = FragilitySpec()
    span_m: Positive = 60.0
    lines: Name | None = None
    """A table with the column line, and any of region, poles and failure_probability."""
    repair_h_per_km: Positive = 5.0
    """A failed line takes this times its whole length, so losses depend on how the model is cut into lines."""
    repair_h_per_span: RepairHours | None = None
    """In place of that, each broken span is a repair that takes one crew this long."""
    crews: Count | None = None
    """If given, storms are also played out with this many repair crews and the restoration search."""
    samples: Samples = 1000
    tail: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """CVaR is the mean of the storms that are worse than this share of them."""
    per_year: Positive | None = None

    @model_validator(mode="after")
    def _one_repair_rule(self) -> Self:
        if self.repair_h_per_span and "repair_h_per_km" in self.model_fields_set:
            raise ValueError("takes repair_h_per_span or repair_h_per_km, not both")
        if self.repair_h_per_span and self.span_m < _SHORTEST_SPAN_M:
            raise ValueError(f"needs a span_m of at least {_SHORTEST_SPAN_M}, in metres, to count repairs by the span")
        return self
