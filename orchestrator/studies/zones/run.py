"""`feeder plan zones`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from orchestrator.engines.panel import Panel
from orchestrator.formats.tables.cells import name_list
from orchestrator.hazards.energy import Exposure
from orchestrator.hazards.tree import Floats, by_zone
from orchestrator.model.errors import InputError
from orchestrator.operations.load_blocks import tiers_of
from orchestrator.scenario.plans.zones import ZonesSpec
from orchestrator.scenario.scenario import PathLike, Scenario
from orchestrator.studies.common.planning import checking
from orchestrator.studies.common.planning.cases import scenario_files
from orchestrator.studies.common.planning.studied_case import ISLAND_MARGIN, ZONE_ASSUMPTIONS, StudiedCase, amount
from orchestrator.studies.common.session import RunOptions, describing_options, running
from orchestrator.studies.zones.result import Details, ZonesResult
from orchestrator.studies.zones.siting import POWER_FACTOR, Siting, Slot, Task, fault_breaches, sited
from orchestrator.studies.zones.sizing import Choices, Sizer, Sizing

_TECHNOLOGIES = ("gas", "pv")
_HOURS_A_YEAR = 8760
_IDEAL_SOURCE_KA = 500

_ASSUMPTIONS = (
    "A damaged zone loses all its load. A sound zone below damage serves whole buses by priority, hour by hour, with "
    f"{ISLAND_MARGIN - 1:.0%} to spare. PV counts only beside a generator; existing PV and storage are not counted.",
    "Gas units give {derating:.1%} of their nameplate at this height and heat, and cases list them at that. On the "
    f"grid they give {{output:.0%}} of it, at unity power factor. All units are rated for {POWER_FACTOR}.",
    "Fault levels are from OpenDSS alone: the larger of a bolted three-phase and a one-phase fault at nominal voltage, "
    "at the sources, the switches and the zones' sites.",
)


def gas_derating(altitude_m: float, temperature_c: float) -> float:
    """3.8% for each 1,000 ft, and 1% for each 10 F above 59 F."""
    return (1 - 0.038 * max(altitude_m, 0) / 304.8) * (1 - 0.01 * max(temperature_c - 15, 0) * 1.8 / 10)


@describing_options
def plan_zones(
    scenario: Scenario | PathLike,
    *,
    case: str | None = None,
    budgets: Sequence[float] | None = None,
    seed: int | None = None,
    **options: Unpack[RunOptions],
) -> ZonesResult:
    """Place switches, and size and site gas and PV, for each capital budget.

    Args:
        scenario: A `Scenario`, the path of its YAML file, or a bundled name.
        case: One of the scenario's cases; the first unless given.
        budgets: Capital amounts; the scenario's unless given.
        seed: Of every random draw; the scenario's unless given.
        **options: See `RunOptions`.

    Returns:
        A result with the tables `zones`, `units`, `fault_levels` and `checks`. Its folder also holds `plans.yaml`, with
        each plan as a case.
    """
    studied = StudiedCase.of(scenario, case)
    resolved, seed = studied.scenario, studied.seed(seed)
    if (spec := resolved.spec.plan.zones) is None:
        raise resolved.error("this needs plan.zones, with its budgets and candidate sites", "plan", "zones")
    choices = choices_of(studied, spec)
    rising = _budgets(studied, choices, spec.budgets, budgets)
    sizer, feeder = Sizer(choices), studied.feeder
    with running(resolved, options) as session:
        (sizings,) = session.runner.map("Placing switches", _sized, (choices, seed), [rising])
        tasks = [task_of(studied, spec, sizer, sizing) for sizing in sizings]
        sitings = session.runner.map("Siting units", sited, (studied.grid, session.rules, spec), tasks)
        names = [f"budget_{amount(budget)}" for budget in rising]
        cases = {name: task.changes(feeder, s.steps) for name, task, s in zip(names, tasks, sitings, strict=True)}
        checks = {}
        for name, task in zip(names, tasks, strict=True):
            built = checking.built(feeder, cases[name])
            supplied = by_zone(task.head, choices.generator_kw) * by_zone(task.head, sizer.weighted_kw) > 0
            zones = {zone for zone, _ in task.totals} | set(
                np.flatnonzero(supplied & (choices.tree.parent > 0)).tolist()
            )
            trials = checking.island_trials(studied.grid, built, task.head, sorted(zones))
            checks[name] = checking.solved(session, name, [*checking.grid_trials(resolved.profiles, built), *trials])

    rows, units, levels = [], [], []
    for name, budget, sizing, task, siting in zip(names, rising, sizings, tasks, sitings, strict=True):
        own = [
            (name, studied.tree.bus[slot.zone], slot.bus, slot.technology, steps * spec.step_kw, steps * slot.step_kw)
            for slot, steps in zip(task.slots, siting.steps, strict=True)
            if steps
        ]
        verdict = checking.plan_cells(checks[name])
        if breach := max(fault_breaches(spec, siting.faults_ka), default=None):
            reasons = filter(None, [verdict["reason"], f"fault_level: {breach[1]}"])
            verdict |= {"verdict": "fault_level"} if verdict["feasible"] else {}
            verdict |= {"feasible": False, "reason": "; ".join(reasons)}
        if not verdict["feasible"]:
            session.warnings.append(f"{name} fails, and no siting of its units was found to pass ({verdict['reason']})")
        if not sizing.switches and not sizing.steps:
            session.warnings.append(f"{name} builds nothing, as nothing within it lowers the risk")
        rows.append(
            {"plan": name, "budget": budget} | _cells(studied, choices, sizer, sizing, task, siting, own) | verdict
        )
        units += own
        levels += [(name, bus, *pair) for bus, pair in siting.faults_ka.items()]
    derating = gas_derating(spec.altitude_m, spec.temperature_c)
    session.assumptions += [
        *ZONE_ASSUMPTIONS,
        *(text.format(derating=derating, output=spec.gas_output) for text in _ASSUMPTIONS),
    ]
    session.warnings += studied.warnings()
    if max(before_ka for _, _, before_ka, _ in levels) > _IDEAL_SOURCE_KA:
        session.warnings.append("the source has next to no impedance, so the fault levels near it mean nothing")
    return ZonesResult(
        zones=pd.DataFrame(rows),
        units=pd.DataFrame(units, columns=["plan", "zone", "bus", "technology", "nameplate_kw", "available_kw"]),
        fault_levels=pd.DataFrame(levels, columns=["plan", "bus", "before_ka", "after_ka"]),
        checks=checking.checks_table(checks.items()),
        seed=seed,
        _files=scenario_files(studied, cases),
        **session.record(
            Details(
                case=studied.case,
                currency=resolved.spec.costs.currency or "",
                risk_as_is_kw=sizer.sized(frozenset(), 0.0).risk_kw,
            )
        ),
    )


def _sized(_: Panel, shared: tuple[Choices, int], budgets: list[float]) -> list[Sizing]:
    return Sizer(shared[0]).best_for(budgets, shared[1])


def choices_of(studied: StudiedCase, spec: ZonesSpec) -> Choices:
    scenario, tree, costs = studied.scenario, studied.tree, studied.scenario.spec.costs
    for key, asset in (("switches", "switch"), ("gas_sites", "gas_kw"), ("pv_sites", "pv_kw")):
        if getattr(spec, key) and not getattr(costs, asset):
            raise scenario.error(f"{key} needs costs.{asset}", "plan", "zones", key)
    if spec.pv_sites and not scenario.profiles:
        raise scenario.error("pv_sites needs profiles: a table of hour, load and pv", "plan", "zones", "pv_sites")
    tier = tiers_of(studied.feeder, scenario.rules)
    buses = sorted(studied.rated_kw, key=lambda bus: (tier[bus], -studied.rated_kw[bus]))
    hours = (spec.start_hour + np.arange(spec.hours)) % len(studied.profiles.load)
    sites = [np.array(studied.nodes("zones", f"{kind}_sites"), np.intp) for kind in _TECHNOLOGIES]
    return Choices(
        tree=tree,
        exposure=Exposure.of(tree, studied.storm),
        switchable=studied.switchable("zones") & (costs.switch is not None),
        load_node=np.array([tree.node_of[bus] for bus in buses], np.intp),
        load_kw=np.array([studied.rated_kw[bus] for bus in buses], float),
        priority=np.array([scenario.rules.priorities.get(bus, 1.0) for bus in buses]),
        load=np.array(studied.profiles.load)[hours],
        sun=np.array(studied.profiles.pv)[hours],
        generator_kw=studied.generator_kw,
        most_steps=np.array([np.bincount(nodes, minlength=len(tree)) for nodes in sites]) * spec.most_steps,
        step_kw=spec.step_kw * np.array([gas_derating(spec.altitude_m, spec.temperature_c), 1]),
        step_cost=spec.step_kw * np.array([asset.capital if asset else 0.0 for asset in (costs.gas_kw, costs.pv_kw)]),
        switch_cost=costs.switch.capital if costs.switch else 0.0,
    )


def _budgets(studied: StudiedCase, choices: Choices, own: list[float], given: Sequence[float] | None) -> list[float]:
    prices = [choices.switch_cost] * bool(choices.switchable.any())
    prices += choices.step_cost[choices.most_steps.any(axis=1)].tolist()
    if not prices:
        raise studied.scenario.error("nothing can be built; give costs.switch, or gas_sites", "plan", "zones")
    for index, budget in enumerate(given or own):
        if not 0 <= budget < math.inf:
            raise InputError(f"a budget must be 0 or more, not {budget:g}")
        if budget < min(prices):
            message = f"a budget of {budget:,.0f} buys nothing: the cheapest item costs {min(prices):,.0f}"
            raise InputError(message) if given else studied.scenario.error(message, "plan", "zones", "budgets", index)
    return sorted({float(budget) for budget in given or own})


def task_of(studied: StudiedCase, spec: ZonesSpec, sizer: Sizer, sizing: Sizing) -> Task:
    tree, head = studied.tree, sizer.zones(frozenset(sizing.switches)).head
    step_kw = {"gas": spec.step_kw * gas_derating(spec.altitude_m, spec.temperature_c), "pv": spec.step_kw}
    totals = {
        (zone, kind): count
        for zone, steps in sizing.steps.items()
        for kind, count in zip(_TECHNOLOGIES, steps, strict=True)
        if count
    }
    slots = [
        Slot(zone, bus, kind, step_kw[kind], spec.gas_output if kind == "gas" else 1.0)
        for zone, kind in totals
        for bus in studied.names("zones", f"{kind}_sites")
        if head[tree.node_of[bus]] == zone
    ]
    switches = [line.name for node in sizing.switches for line in tree.lines[node]]
    return Task(head=head, switches=switches, slots=tuple(slots), totals=totals)


def _cells(
    studied: StudiedCase, choices: Choices, sizer: Sizer, sizing: Sizing, task: Task, siting: Siting, units: list[Any]
) -> dict[str, Any]:
    available_kw = np.zeros(len(studied.tree))
    for _, _, bus, kind, _, kw in units:
        available_kw[studied.tree.node_of[bus]] += kw * (choices.sun.mean() if kind == "pv" else 1)
    failing = -np.expm1(choices.exposure.log_survival)
    price = studied.scenario.spec.costs.losses_kwh
    return {
        "capital_cost": sizing.cost,
        "risk_kw": sizing.risk_kw,
        "dri_load_kw": float((failing * studied.tree.sum_below(sizer.weighted_kw)).sum()),
        "gri_kw": float((available_kw * _buses_reached(choices, 1 - failing)).sum()),
        "zone_count": len(set(task.head.tolist())) - 1,
        "switch_count": len(sizing.switches),
        **{f"{kind}_kw": sum((unit[4] for unit in units if unit[3] == kind), 0.0) for kind in _TECHNOLOGIES},
        "switches": name_list(task.switches),
        **{f"{kind}_buses": name_list(unit[2] for unit in units if unit[3] == kind) for kind in _TECHNOLOGIES},
        "losses_kw": siting.losses_kw,
        "annual_loss_cost": math.nan if price is None else siting.losses_kw * _HOURS_A_YEAR * price,
        "fault_max_ka": max(after for _, after in siting.faults_ka.values()),
        "fault_rise_pct": max(100 * (after / before - 1) for before, after in siting.faults_ka.values()),
        "proven_optimal": sizing.proven and siting.proven,
    }


def _buses_reached(choices: Choices, survival: Floats) -> Floats:
    """The expected number of nodes that stay joined to each node, itself among them."""
    parent = choices.tree.parent
    survival, reached = np.where(parent > 0, survival, 0), np.ones(len(parent))
    for node in range(len(parent) - 1, 0, -1):
        reached[parent[node]] += survival[node] * reached[node]
    for node in range(1, len(parent)):
        reached[node] += survival[node] * (reached[parent[node]] - survival[node] * reached[node])
    return reached
