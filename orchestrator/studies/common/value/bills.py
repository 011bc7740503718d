"""What one feeder has that another lacks, and its price."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from orchestrator.formats.details import RATES
from orchestrator.model.elements import Branch, Der, Line, LineCode, Transformer
from orchestrator.model.feeder import Feeder
from orchestrator.operations.switchgear import device_of
from orchestrator.scenario.resolved import ResolvedScenario
from orchestrator.scenario.sections import Asset, Case, Changes
from orchestrator.studies.common.planning.costs import yearly_cost
from orchestrator.topology.assets import asset_classes

WHOLE_CASE, OTHER_CHANGE = "cost", "other"  # in place of a key under `costs`
_INCLUDED_IN = {"tie_switch": "tie_km", "battery_kw": "battery_kwh"}  # if it has no price of its own
_DEVICE_ASSETS = {"recloser": "recloser", "breaker": "recloser", "fuse": "fuse"}


class Item(NamedTuple):
    asset: str  # its key under `costs`
    quantity: float  # NaN if it is not known
    elements: tuple[str, ...]
    capital_cost: float  # NaN without a price, like the next
    annual_cost: float


@dataclass(frozen=True)
class Bill:
    items: tuple[Item, ...] = ()

    @property
    def capital_cost(self) -> float:
        return sum((each.capital_cost for each in self.items), 0.0)

    @property
    def annual_cost(self) -> float:
        return sum((each.annual_cost for each in self.items), 0.0)


def bill_of(
    scenario: ResolvedScenario, base: Feeder, feeder: Feeder, changes: Changes | None = None, case: str = ""
) -> Bill:
    """`changes` are those that made the feeder, if known. Nothing is credited for what it lacks."""
    quantities: dict[str, float] = defaultdict(float)
    elements: dict[str, list[str]] = defaultdict(list)
    for asset, quantity, name in _built(base, feeder, changes):
        quantities[asset] += quantity
        elements[asset].append(name)
    whole = changes.cost if isinstance(changes, Case) else None
    items = (
        [Item(WHOLE_CASE, 1, (), whole.capital, yearly_cost(scenario, whole, "cases", case, "cost"))] if whole else []
    )
    for asset, quantity in quantities.items():
        key = "switch" if asset == "tie_switch" else asset
        price: Asset | None = getattr(scenario.spec.costs, key, None)
        if whole or (not price and _INCLUDED_IN.get(asset) in quantities):
            capital_cost = annual_cost = 0.0
        elif price:
            capital_cost, annual_cost = quantity * price.capital, quantity * yearly_cost(scenario, price, "costs", key)
        else:
            capital_cost = annual_cost = math.nan
        items.append(Item(key, quantity, tuple(dict.fromkeys(elements[asset])), capital_cost, annual_cost))
    return Bill(tuple(items))


def _built(base: Feeder, feeder: Feeder, changes: Changes | None) -> Iterator[tuple[str, float, str]]:
    classes = asset_classes(base)
    for branch in feeder.branches:
        if not isinstance(before := base.by_key.get(branch.key), Branch):
            assert isinstance(branch, Line)
            yield from _new_line(feeder, branch, changes)
        elif before != branch:
            yield from _rebuilt(before, branch, classes[branch.key] == "subtransmission")
    for der in (each for each in feeder.ders if not each.part_of):
        if not isinstance(old := base.by_key.get(der.key), Der):
            yield from _new_der(der)
        elif (old.grid_forming, old.energy_kwh) != (der.grid_forming, der.energy_kwh):
            yield OTHER_CHANGE, 1, der.name
    for load in feeder.loads:
        if load.sheddable and not getattr(base.by_key.get(load.key), "sheddable", True):
            yield OTHER_CHANGE, 1, load.name


def _new_line(feeder: Feeder, line: Line, changes: Changes | None) -> Iterator[tuple[str, float, str]]:
    # A tie that is given by its impedance alone has a nominal length, which must not be priced.
    unmeasured = any(
        not (tie.length_km or tie.length_ft)
        and (feeder.find_bus(tie.from_bus).name, feeder.find_bus(tie.to_bus).name) == line.buses
        for tie in (changes.ties if changes else ())
    )
    if line.code:
        yield "tie_km", math.nan if unmeasured else line.length_km, line.name
    asset = _device_asset(line)
    yield "tie_switch" if asset == "switch" and line.code else asset, 1, line.name


def _rebuilt(before: Branch, branch: Branch, subtransmission: bool) -> Iterator[tuple[str, float, str]]:
    rebuilt = False
    if isinstance(before, Line) and isinstance(branch, Line):
        if rebuilt := bool(branch.code and branch.code.underground and not (before.code and before.code.underground)):
            yield "subtransmission_" * subtransmission + "underground_km", branch.length_km, branch.name
        elif rebuilt := (_conductor(before.code), before.rating_a) != (_conductor(branch.code), branch.rating_a):
            yield "reconductor_km", branch.length_km, branch.name
    if isinstance(before, Line | Transformer) and isinstance(branch, Line | Transformer):
        old, new = (_device_asset(each) if _has_device(each) else None for each in (before, branch))
        if (old, new) == ("manual_switch", "switch"):
            yield "remote_control", 1, branch.name
        elif new and new != old and (old, new) != ("switch", "manual_switch"):
            yield new, 1, branch.name
        elif new and device_of(before).manual and not device_of(branch).manual:
            yield "remote_control", 1, branch.name
    figures = (*RATES, "repair_h", "emergency_a", "emergency_kva")
    if not rebuilt and any(getattr(before, name, None) != getattr(branch, name, None) for name in figures):
        yield OTHER_CHANGE, 1, branch.name


def _new_der(der: Der) -> Iterator[tuple[str, float, str]]:
    if der.technology == "storage":
        yield "battery_kwh", der.energy_kwh or math.nan, der.name
    yield {"storage": "battery_kw", "pv": "pv_kw", "generator": "gas_kw"}[der.technology], der.rated_kw, der.name


def _has_device(branch: Line | Transformer) -> bool:
    return branch.switch if isinstance(branch, Line) else bool(branch.device)


def _device_asset(branch: Line | Transformer) -> str:
    device = device_of(branch)
    return _DEVICE_ASSETS.get(device.kind, "manual_switch" if device.manual else "switch")


def _conductor(code: LineCode | None) -> LineCode | None:
    return code and replace(code, name="")
