"""What may be built at each node of the tree, and what a choice costs and saves."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orchestrator.hazards.energy import Exposure, Zones
from orchestrator.hazards.fragility import Storm, is_exposed, is_underground
from orchestrator.hazards.tree import Flags, Floats, Tree, by_zone
from orchestrator.model.elements import Line
from orchestrator.model.errors import listing
from orchestrator.studies.common.planning.studied_case import ISLAND_MARGIN, StudiedCase, unserved_share
from orchestrator.studies.hardening.sizing import Mix, Outages

ASSETS = ("switch", "underground_km", "tie_km", "pv_kw", "battery_kwh", "battery_kw")

# A plan has a row for each node, and these columns. DER holds the number of a mix, and counts where a zone starts.
Plan = NDArray[np.int8]
SWITCH, BURY, TIE, DER = range(4)
NO_MIX = Mix(0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Outcome:
    zones: Zones
    der_load_kw: Floats  # by zone, the rated load for which its PV and battery are sized
    unserved: Floats
    amounts: Floats  # of each of `ASSETS`
    annual_cost: float
    ens_kwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    tree: Tree
    rated_kw: Floats
    mean_load: float
    peak_load: float
    overhead: Exposure
    buried: Exposure
    switchable: Flags
    overhead_km: Floats  # 0 where undergrounding is not allowed
    generator_kw: Floats
    tie_kw: Floats
    tie_km: Floats
    mixes: tuple[Mix, ...]  # the first is `NO_MIX`
    prices: Floats  # per year, of each of `ASSETS`

    @classmethod
    def of(cls, studied: StudiedCase, prices: Mapping[str, float]) -> Problem:
        scenario, tree = studied.scenario, studied.tree
        spec = scenario.spec.plan.hardening
        for key, asset in (("switches", "switch"), ("underground", "underground_km"), ("outside_ties", "tie_km")):
            if getattr(spec, key) and asset not in prices:
                raise scenario.error(f"{key} needs costs.{asset}", "plan", "hardening", key)
        if "pv_kw" in prices and "battery_kwh" in prices and not scenario.profiles:
            raise scenario.error("sizing PV needs profiles: a table of hour, load and pv", "costs", "pv_kw")
        tie_kw, tie_km = np.zeros(len(tree)), np.zeros(len(tree))
        nodes = studied.nodes("hardening", "outside_ties")
        if shared := [tie.bus for node, tie in zip(nodes, spec.outside_ties, strict=True) if nodes.count(node) > 1]:
            message = f"no line parts the buses {listing(shared)}, so keep one of their outside ties"
            raise scenario.error(message, "plan", "hardening", "outside_ties")
        tie_kw[nodes], tie_km[nodes] = [tie.kw for tie in spec.outside_ties], [t.length_km for t in spec.outside_ties]
        mixes = []
        if "battery_kwh" in prices:
            outages = Outages.of(studied.profiles, spec.island_hours, spec.battery_efficiency)
            mixes = [outages.cheapest(share, prices.get("pv_kw"), prices["battery_kwh"]) for share in spec.der_shares]
        overhead_km = np.array([sum(line.length_km for line in overhead_lines(lines)) for lines in tree.lines], float)
        return cls(
            tree=tree,
            rated_kw=tree.gathered(studied.rated_kw),
            mean_load=studied.mean_load,
            peak_load=max(studied.profiles.load),
            overhead=Exposure.of(tree, studied.storm),
            buried=Exposure.of(tree, studied.storm, buried=True),
            switchable=studied.switchable("hardening") & ("switch" in prices),
            overhead_km=overhead_km * studied.allowed("hardening", "underground") * ("underground_km" in prices),
            generator_kw=studied.generator_kw,
            tie_kw=tie_kw,
            tie_km=tie_km,
            mixes=(NO_MIX, *sorted(set(mixes), key=lambda mix: (-mix.unserved, mix.battery_kwh))),
            prices=np.array([prices.get(asset, 0.0) for asset in ASSETS]),
        )

    def under(self, storm: Storm) -> Problem:
        return replace(self, overhead=Exposure.of(self.tree, storm), buried=Exposure.of(self.tree, storm, buried=True))

    @cached_property
    def highest(self) -> Plan:
        """The greatest value that each cell of a plan may take."""
        may_head = (self.switchable | self.tree.switched) & (self.tree.parent > 0)
        columns = (self.switchable, self.overhead_km > 0, self.tie_kw > 0, may_head * (len(self.mixes) - 1))
        return np.column_stack(columns).astype(np.int8)

    @property
    def has_islands(self) -> bool:
        """If not, each line's loss is its own, and dynamic programming is exact."""
        return bool(self.generator_kw.any() or self.highest[:, [TIE, DER]].any())

    @cached_property
    def mix_amounts(self) -> Floats:
        """For each mix and kW of rated load, the last three of `ASSETS`."""
        inverter_kw = ISLAND_MARGIN * self.peak_load
        return np.array([(mix.pv_kw, mix.battery_kwh, inverter_kw * (mix is not self.mixes[0])) for mix in self.mixes])

    @cached_property
    def mix_unserved(self) -> Floats:
        return np.array([mix.unserved for mix in self.mixes])

    def outcome(self, plan: Plan) -> Outcome:
        switched, buried, tied = plan[:, SWITCH] > 0, plan[:, BURY] > 0, plan[:, TIE] > 0
        zones = Zones.of(self.tree, switched, self.overhead.where(buried, self.buried))
        rated_kw = by_zone(zones.head, self.rated_kw)
        left = unserved_share(by_zone(zones.head, self.generator_kw + tied * self.tie_kw), self.peak_load * rated_kw)
        der_load_kw, unserved = left * rated_kw, left * self.mix_unserved[plan[:, DER]]
        der_amounts = np.bincount(plan[:, DER], der_load_kw, len(self.mixes)) @ self.mix_amounts
        amounts = np.array([switched.sum(), self.overhead_km[buried].sum(), self.tie_km[tied].sum(), *der_amounts])
        ens_kwh = self.mean_load * float((rated_kw * zones.outage_h(unserved)).sum())
        return Outcome(zones, der_load_kw, unserved, amounts, float(amounts @ self.prices), ens_kwh)

    def with_ders_worth(self, plan: Plan, kwh_per_cost: float) -> Plan:
        """The plan with the mix in each zone that is best if a unit of cost must save this much energy."""
        zones = self.outcome(plan).zones
        lost_kwh = self.mean_load * (zones.sound * zones.wait_h)[:, None] * self.mix_unserved
        better = plan.copy()
        best = np.argmin(lost_kwh + kwh_per_cost * (self.mix_amounts @ self.prices[3:]), axis=1)
        better[:, DER] = np.minimum(best, self.highest[:, DER])
        return better


def overhead_lines(lines: tuple[Line, ...]) -> list[Line]:
    return [line for line in lines if is_exposed(line) and not is_underground(line)]
