"""What storms lose by any method, and the rows that say so."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from orchestrator.hazards import estimates
from orchestrator.hazards.tree import Floats

Row = dict[str, Any]


class Losses(NamedTuple):
    """A row for each draw; or one alone, of expectations."""

    ens_kwh: Floats
    customer_hours: Floats
    critical_ens_kwh: Floats
    critical_h: Floats  # a column for each critical load: its hours without supply

    @classmethod
    def joined(cls, parts: Sequence[Losses]) -> Losses:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def means(self) -> dict[str, float]:
        return {name: float(getattr(self, name).mean()) for name in ("ens_kwh", "customer_hours", "critical_ens_kwh")}

    def row(self, tail: float) -> Row:
        if len(self.ens_kwh) == 1:
            return self.means
        mean, worst = estimates.mean(self.ens_kwh), estimates.conditional_value_at_risk(self.ens_kwh, tail)
        return self.means | {
            "samples": len(self.ens_kwh),
            "ens_low_kwh": mean.low,
            "ens_high_kwh": mean.high,
            "var_kwh": estimates.value_at_risk(self.ens_kwh, tail),
            "cvar_kwh": worst.value,
            "cvar_low_kwh": worst.low,
            "cvar_high_kwh": worst.high,
        }

    def critical_rows(self, buses: Sequence[str], chances: Floats | None = None) -> Iterator[Row]:
        """Expectations come with their `chances` of an outage."""
        for number, (bus, hours) in enumerate(zip(buses, self.critical_h.T, strict=True)):
            if chances is None:
                chance, low, high = estimates.chance(int((hours > 0).sum()), len(hours))
            else:
                chance, low, high = chances[number], math.nan, math.nan
            cells = {"outage_chance": chance, "outage_chance_low": low, "outage_chance_high": high}
            yield {"bus": bus, **cells, "outage_h": hours.mean()}


def year_row(storms: Sequence[tuple[float, Losses]]) -> Row:
    """Each comes with its frequency. Their draws are independent, so their margins add as squares."""
    totals = {name: sum(per_year * each.means[name] for per_year, each in storms) for name in storms[0][1].means}
    if len(storms[0][1].ens_kwh) == 1:
        return totals
    margin = math.hypot(*(per_year * estimates.margin_of_mean(each.ens_kwh) for per_year, each in storms))
    return totals | {"ens_low_kwh": max(totals["ens_kwh"] - margin, 0), "ens_high_kwh": totals["ens_kwh"] + margin}
