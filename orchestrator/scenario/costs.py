"""The section of a scenario that gives prices."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from orchestrator.scenario.sections import (
    Asset,
    Name,
    NotNegative,
    Section,
)


class CostPoint(Section):
    hours: NotNegative
    cost: NotNegative


class OutageCost(Section):
    """What one interruption costs a class of customers, by how long it lasts."""

    per: Literal["customer", "kw"] = "customer"
    """Of mean load, if `kw`."""
    points: Annotated[list[CostPoint], Field(min_length=2)]
    """Joined by straight lines, from no cost at 0 hours unless that is given. The last line goes on."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(a.hours >= b.hours or a.cost > b.cost for a, b in pairwise(self.points)):
            raise ValueError("needs points whose hours rise and whose costs do not fall")
        return self


class Costs(Section):
    """In any one currency. What has no cost is not built."""

    currency: Name | None = None
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.075
    switch: Asset | None = None
    """With remote control. A new tie has one."""
    manual_switch: Asset | None = None
    remote_control: Asset | None = None
    """For a manual switch that exists."""
    recloser: Asset | None = None
    """Or a breaker."""
    fuse: Asset | None = None
    underground_km: Asset | None = None
    subtransmission_underground_km: Asset | None = None
    reconductor_km: Asset | None = None
    tie_km: Asset | None = None
    pv_kw: Asset | None = None
    battery_kwh: Asset | None = None
    battery_kw: Asset | None = None
    """The inverter, if battery_kwh leaves it out."""
    gas_kw: Asset | None = None
    lost_load_kwh: NotNegative | None = None
    """For every load whose customer class is not under `interruptions`."""
    interruptions: dict[Name, OutageCost] = {}
    """By customer class."""
    losses_kwh: NotNegative | None = None
