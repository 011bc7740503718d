"""A plan as a list of projects: what each is, where, what it costs and what it spares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.tree import Floats
from orchestrator.operations.switchgear import device_of
from orchestrator.studies.hardening.builds import Build, capital_cost
from orchestrator.studies.hardening.options import ASSETS, BURY, DER, MIX_ASSETS, RECLOSER, SWITCH, TIE, Plan
from orchestrator.studies.hardening.sites import Sites

COLUMNS = ["plan", "project", "asset", "replaces", "from_bus", "to_bus", "length_km", "load_kw", "pv_kw", "battery_kwh"]
COLUMNS += ["capital_cost", "annual_cost", "closed_form_benefit", "closed_form_avoided_kwh", "lines"]


class _Project(NamedTuple):
    nodes: list[int]
    column: int
    amounts: Floats
    cells: dict[str, Any]


def project_rows(build: Build, sites: Sites, spared: Callable[[Plan], Floats]) -> list[dict[str, Any]]:
    """Best first. `spared` gives a plan's money and kWh; a project's are what the plan loses without it."""
    options, whole, rows = build.options, spared(build.plan), list[dict[str, Any]]()
    below_kw = options.tree.sum_below(options.rated_kw)
    for project in (*_devices(build), *_cables(build, sites), *_supplies(build)):
        without = build.plan.copy()
        without[project.nodes, project.column] = 0
        money, kwh = whole - spared(without)
        rows.append(
            {"asset": ASSETS[int(project.amounts.argmax())], "load_kw": below_kw[project.nodes[0]] or np.nan}
            | project.cells
            | {"capital_cost": capital_cost(build.studied, project.amounts)}
            | {"annual_cost": float(project.amounts @ options.prices)}
            | {"closed_form_benefit": money, "closed_form_avoided_kwh": kwh}
        )
    measure = "closed_form_avoided_kwh" if np.isnan(whole[0]) else "closed_form_benefit"
    rows.sort(key=lambda row: -row[measure] / max(row["annual_cost"], 1e-9))
    return [row | {"project": number} for number, row in enumerate(rows, 1)]


def _amount(asset: str, quantity: float) -> Floats:
    return np.array([quantity * (each == asset) for each in ASSETS], float)


def _devices(build: Build) -> Iterator[_Project]:
    for node in np.flatnonzero(build.plan[:, SWITCH]).tolist():
        place = build.options.places[node]
        line, device = place.gear[0], device_of(place.gear[0])
        asset = "recloser" if build.plan[node, SWITCH] == RECLOSER else place.remote_as
        state = "open " * (not line.closed) + (
            "" if device.kind == "fuse" else "manual " if device.manual else "remote "
        )
        cells = {"from_bus": place.bus, "to_bus": next(bus for bus in line.buses if bus != place.bus)}
        cells |= {"replaces": (state + device.kind) * line.switch, "lines": name_list(e.name for e in place.gear)}
        yield _Project([node], SWITCH, _amount(asset, 1), cells)


def _cables(build: Build, sites: Sites) -> Iterator[_Project]:
    places = build.options.places
    node_of = {
        line.name: node for node in np.flatnonzero(build.plan[:, BURY]).tolist() for line in places[node].overhead
    }
    for run in sites.runs(node_of):
        nodes, length_km = sorted({node_of[line.name] for line in run.lines}), sum(e.length_km for e in run.lines)
        amounts = np.sum([_amount(places[node_of[line.name]].buried_as, line.length_km) for line in run.lines], axis=0)
        cells = {"from_bus": run.from_bus, "to_bus": run.to_bus, "length_km": length_km}
        yield _Project(nodes, BURY, amounts, cells | {"lines": name_list(line.name for line in run.lines)})


def _supplies(build: Build) -> Iterator[_Project]:
    options = build.options
    for bus, node in build.ties.items():
        cells = {"asset": "tie_km", "to_bus": bus, "length_km": options.tie_km[node], "load_kw": options.tie_kw[node]}
        yield _Project([node], TIE, _amount("tie_km", options.tie_km[node]), cells)
    for zone in build.der_zones:
        amounts = np.zeros(len(ASSETS))
        pv_kw, kwh, _ = amounts[MIX_ASSETS] = build.der_load_kw[zone] * options.mix_amounts[build.plan[zone, DER]]
        cells = {"asset": "battery_kwh", "to_bus": options.tree.bus[zone], "load_kw": build.der_load_kw[zone]}
        yield _Project([zone], DER, amounts, cells | {"pv_kw": pv_kw, "battery_kwh": kwh})
