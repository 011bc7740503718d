"""The lines, sites and budgets that the scenario gives, or else those that a planner would look at first."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orchestrator.hazards.tree import Flags, by_zone
from orchestrator.model.elements import Line
from orchestrator.model.errors import InputError, count_of
from orchestrator.scenario.plans.zones import ZonesSpec
from orchestrator.studies.common.planning.studied_case import StudiedCase
from orchestrator.studies.zones.plans import GAS, PV, Choices, Site
from orchestrator.studies.zones.sizing import Sizer
from orchestrator.studies.zones.switching import enclosure
from orchestrator.studies.zones.zone_model import ALL, CRITICAL, ZoneModel
from orchestrator.topology.assets import asset_classes

_MOST_LINES_ALL_TRIED = 100
_MOST_BY_GAIN = 25  # lines for the critical load, and as many for all load
_MOST_CRITICAL, _MOST_OTHERS = 30, 8  # loads that get a site, and as many zones as the other loads
_SWITCHES_ALONE = 3
_MOST_STEPS = 100  # at a site, as in a scenario


def choices_of(studied: StudiedCase, spec: ZonesSpec, model: ZoneModel) -> tuple[Choices, list[str]]:
    """With a sentence on each choice that the scenario left open."""
    scenario, tree, costs, said = studied.scenario, studied.tree, studied.scenario.spec.costs, []
    for key, asset in (("switches", "switch"), ("gas_sites", "gas_kw"), ("pv_sites", "pv_kw")):
        if getattr(spec, key) and not getattr(costs, asset):
            raise scenario.error(f"{key} needs costs.{asset}", "plan", "zones", key)
    if spec.pv_sites and not scenario.profiles:
        raise scenario.error("pv_sites needs profiles: a table of hour, load and pv", "plan", "zones", "pv_sites")
    primary_line, primary_bus = _primary(studied)
    open_to = studied.switchable("zones") & [
        bool(costs.switch) and not any(x.switch for x in own) for own in tree.lines
    ]
    lines = np.flatnonzero(open_to & (primary_line if spec.switches is None else True)).tolist()
    anchors = _anchors(model, primary_bus)
    chosen = list(dict.fromkeys(tree.bus[node] for node in _site_nodes(model, anchors, primary_bus, set(lines))))
    complete, sites, prices = True, [], {GAS: costs.gas_kw, PV: costs.pv_kw}
    for technology, price in prices.items():
        key = f"{technology}_sites"
        if getattr(spec, key) is not None:
            nodes = dict(zip(studied.names("zones", key), studied.nodes("zones", key), strict=True))
            buses = sorted(nodes, key=lambda bus: tuple(-model.worth_kw[:, nodes[bus]]))
        elif price and technology == PV and not scenario.profiles:
            buses = []
            said.append("No PV is built, as there are no profiles to say when the sun shines.")
        elif buses := chosen if price else []:
            complete = False
            said.append(
                f"plan.zones.{key} is not given, so it takes {count_of(len(buses), 'primary bus', 'primary buses')}: "
                "those that feed the critical and the largest loads, and the centres of the largest zones."
            )
        sites += [Site(bus, technology) for bus in buses]
    if spec.switches is None and len(lines) > _MOST_LINES_ALL_TRIED:
        enclosed = [node for node, _ in anchors] + [tree.node_of[site.bus] for site in sites[:_MOST_CRITICAL]]
        every, lines, complete = len(lines), _shortlist(model, lines, enclosed), False
        said.append(
            f"plan.zones.switches is not given, so of {every:,} primary lines the search takes {len(lines)}: those "
            "where a switch saves most, and those around the critical loads and the sites."
        )
    choices = Choices(
        feeder=studied.feeder,
        tree=tree,
        spec=spec,
        switches=tuple(lines),
        most_steps=dict.fromkeys(sites, spec.most_steps),
        switch_cost=costs.switch.capital if costs.switch else 0.0,
        step_cost={each: spec.step_kw * price.capital if price else 0.0 for each, price in prices.items()},
        complete=complete,
    )
    if not lines and not sites:
        wanted = "a line without a switch" if costs.switch else "costs.switch"
        raise scenario.error(f"nothing can be built; give {wanted}, or costs.gas_kw and a site for it", "costs")
    if spec.gas_sites is None and costs.gas_kw and "site_kw" not in spec.model_fields_set:
        steps = min(max(_smallest_islands(model, choices)[1]), _MOST_STEPS)
        if steps > spec.most_steps:
            spec = spec.model_copy(update={"site_kw": steps * spec.step_kw})
            choices = replace(choices, spec=spec, most_steps=dict.fromkeys(sites, steps))
            said.append(
                f"plan.zones.site_kw is not given, so it is {spec.site_kw:,.0f}, as one load's zone needs that."
            )
    return choices, said


def budgets_of(
    studied: StudiedCase, model: ZoneModel, choices: Choices, given: Sequence[float] | None
) -> tuple[list[float], list[str]]:
    """Rising, with a sentence if they were left open."""
    if not (budgets := given or choices.spec.budgets):
        return _usual_budgets(model, choices)
    prices = [choices.switch_cost] * bool(choices.switches)
    cheapest = min(prices + [choices.step_cost[site.technology] for site in choices.most_steps])
    for index, budget in enumerate(budgets):
        if not 0 <= budget < math.inf:
            raise InputError(f"a budget must be 0 or more, not {budget:g}")
        if budget < cheapest:
            message = f"a budget of {budget:,.0f} buys nothing: the cheapest item costs {cheapest:,.0f}"
            raise InputError(message) if given else studied.scenario.error(message, "plan", "zones", "budgets", index)
    return sorted({float(budget) for budget in budgets}), []


def _usual_budgets(model: ZoneModel, choices: Choices) -> tuple[list[float], list[str]]:
    first = _SWITCHES_ALONE * choices.switch_cost * bool(choices.switches)
    budgets, rule = ([first], [f"{_SWITCHES_ALONE} switches"]) if choices.switches else ([], [])
    if any(site.technology == GAS for site in choices.most_steps):
        what = "the critical loads" if model.worth_kw[CRITICAL].any() else "the largest load"
        switch_count, steps = _smallest_islands(model, choices)
        budgets.append(first + switch_count * choices.switch_cost + sum(steps) * choices.step_cost[GAS])
        rule.append(f"{'those with ' * bool(rule)}the smallest islands that hold {what}")
    else:
        budgets.append(3 * (first if rule else choices.step_cost[PV]))
        rule.append("three times as many" if rule else "three steps of PV")
    sentence = f"No budgets are given, so they are the price of {', and of '.join(rule)}. --budget sets others."
    return sorted(set(budgets)), [sentence]


def _smallest_islands(model: ZoneModel, choices: Choices) -> tuple[int, list[int]]:
    """Around the critical loads, or else the largest: how many new switches, and each island's steps of gas."""
    nodes = np.flatnonzero(model.worth_kw[CRITICAL]).tolist() or [int(model.worth_kw[ALL].argmax()) or 1]
    switches = frozenset[int]().union(*(enclosure(model, node, set(choices.switches)) for node in nodes))
    sizer, chances = Sizer(model, choices, math.inf), model.chances(switches)
    return len(switches), [sizer.enough_gas(chances, zone) for zone in set(chances.zone[nodes].tolist())]


def _primary(studied: StudiedCase) -> tuple[Flags, Flags]:
    """By node: whether its lines are primary ones, and whether its bus is on a primary line or feeds a service."""
    feeder, classes, buses = studied.feeder, asset_classes(studied.feeder), set[str]()
    for branch in feeder.branches:
        if isinstance(branch, Line) and classes[branch.key] == "primary":
            buses.update(branch.buses)
        elif branch.kind == "transformer" and classes[branch.key] == "service":
            buses.add(max(branch.buses, key=lambda bus: feeder.bus[bus].kv_ln))
    lines = [
        bool(own) and all(classes[x.key] == "primary" and not x.part_of for x in own) for own in studied.tree.lines
    ]
    return np.array(lines), np.array([bus in buses and not feeder.bus[bus].part_of for bus in studied.tree.bus])


def _anchors(model: ZoneModel, primary_bus: Flags) -> list[tuple[int, bool]]:
    """The primary nodes that feed the most critical load, and the most of any; with whether each is critical."""
    tap = np.arange(len(model.tree))
    for node in np.flatnonzero(~primary_bus).tolist():
        tap[node] = tap[model.tree.parent[node]]
    found: dict[int, bool] = {}
    for figure, most in ((CRITICAL, _MOST_CRITICAL), (ALL, _MOST_OTHERS)):
        worth_kw = by_zone(tap, model.worth_kw[figure])
        largest = (node for node in np.argsort(-worth_kw, kind="stable").tolist() if node and worth_kw[node])
        found |= dict.fromkeys([node for node in largest if node not in found][:most], figure == CRITICAL)
    return list(found.items())


def _site_nodes(
    model: ZoneModel, anchors: list[tuple[int, bool]], primary_bus: Flags, lines: set[int]
) -> Iterator[int]:
    zone = model.chances(()).zone
    for node, is_critical in anchors:
        yield node
        # A unit on one phase, or behind a fuse, can feed little more than its own lateral.
        way = [each for each in model.above(node) if zone[each] == zone[node]]
        below_fuse = max(
            (x + 1 for x, each in enumerate(way) if model.tree.switched[each] and each != zone[node]), default=0
        )
        mains = (each for each in way[below_fuse:] if model.phases[each] == model.phases[zone[node]])
        main = next((each for each in mains if primary_bus[each]), None)
        if main and (is_critical or node not in lines):
            yield main
    zone_kw = by_zone(zone, model.worth_kw[ALL])
    for head in np.argsort(-zone_kw, kind="stable")[:_MOST_OTHERS].tolist():
        below_kw = model.tree.sum_below(model.worth_kw[ALL] * (zone == head))
        mains = primary_bus & (zone == head) & (model.phases == model.phases[head]) & (below_kw > zone_kw[head] / 2)
        yield from np.flatnonzero(mains)[-1:].tolist()


def _shortlist(model: ZoneModel, lines: list[int], enclosed: list[int]) -> list[int]:
    allowed = set(lines)
    found = {line for node in enclosed for line in enclosure(model, node, allowed)}
    for figure in (CRITICAL, ALL):
        found.update(_by_gain(model, lines, figure))
    return sorted(found)


def _by_gain(model: ZoneModel, lines: list[int], figure: int) -> list[int]:
    """One after another, each where it saves most. A gain is worked out again only when it seems the best."""
    worth_kw, chosen = model.worth_kw[figure], list[int]()

    def fed_kw(*more: int) -> float:
        return float(worth_kw @ model.chances((*chosen, *more)).fed)

    now_kw = fed_kw()
    waiting = [(now_kw - fed_kw(line), line, 0) for line in lines] if worth_kw.any() else []
    heapq.heapify(waiting)
    while waiting and len(chosen) < _MOST_BY_GAIN:
        loss_kw, line, found_at = heapq.heappop(waiting)
        if found_at < len(chosen):
            heapq.heappush(waiting, (now_kw - fed_kw(line), line, len(chosen)))
        elif loss_kw < -1e-9 * now_kw:
            chosen.append(line)
            now_kw -= loss_kw
    return chosen
