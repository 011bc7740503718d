"""The restoration search against brute force."""

import itertools
import random
from dataclasses import replace

import networkx as nx
import pytest

import orchestrator as fo
from orchestrator.model.state import State
from orchestrator.operations.islands import Units
from orchestrator.operations.limits import Rules
from orchestrator.operations.restoration import area_search
from orchestrator.operations.restoration.parts import Part, Parts
from orchestrator.operations.restoration.search import Restorer
from orchestrator.operations.screening import Screen
from orchestrator.operations.shedding import Demand
from orchestrator.operations.switching_rules import SwitchingRules
from orchestrator.operations.zones import Zones
from orchestrator.scenario.scenario import resolve
from orchestrator.topology.graph import by_forming_rank
from tests.random_feeders import random_feeder


def subsets(items):
    items = list(items)
    return (frozenset(each) for size in range(len(items) + 1) for each in itertools.combinations(items, size))


def merit(plan, demand):
    return demand.value(set(demand.kva) - set(plan.lost_kw_by_bus)), -plan.switch_operations


def brute_force(feeder, rules, switching, damaged):
    """Every switch state, with every choice of loads, each solved whole."""
    demand, hit = Demand.of(feeder, rules), [feeder.by_key[key] for key in damaged]
    movable = [line for line in feeder.switches if line.name not in switching.stuck]
    fixed = nx.Graph(line.buses for line in feeder.lines if line not in movable and line.closed)
    fixed.add_nodes_from(feeder.bus)
    out = {each.name for each in hit if each.kind == "bus"}
    forced = set()
    if switching.isolation == "zone":
        out |= {each.from_bus for each in hit if each.kind == "line" and each not in movable and each.closed}
        out = {bus for seed in out for bus in nx.node_connected_component(fixed, seed)}
        forced = {line.name for line in movable if line.closed and (out & set(line.buses) or line.key in damaged)}
    free = [line.name for line in movable if not out & set(line.buses) and line.key not in damaged]
    lost = damaged | {f"bus {bus}" for bus in out}
    states, merits = [], []
    for moved in subsets(free):
        opened = (feeder.open_switches | forced) ^ moved
        graph = nx.Graph(line.buses for line in feeder.lines if line.name not in opened and line.key not in lost)
        graph.add_nodes_from(feeder.bus)
        graph.remove_nodes_from(out)
        if not (switching.meshed or not graph or nx.is_forest(graph)):
            continue
        options = []
        for part in nx.connected_components(graph):
            loads = [bus for bus in demand.kva if bus in part]
            choices = list(subsets(loads)) if switching.shedding == "load" else [frozenset(loads)]
            ders = [der for der in feeder.ders if der.bus in part and der.key not in lost]
            if "0" in part and "source grid" not in lost:
                options.append([(kept, None, part) for kept in choices])
            elif ders:
                former = by_forming_rank(ders)[0]
                units = Units(former, tuple(d for d in ders if d != former and set(d.phases) <= set(former.phases)))
                fitting = [(kept, units, part) for kept in choices if kept and demand.fits(kept, units.capacity)]
                options.append([(frozenset(), None, part), *fitting])
        for choice in itertools.product(*options):
            kept = frozenset().union(*(each for each, _, _ in choice))
            islands = [each for each in choice if each[1]]
            off = {load.key for load in feeder.loads if load.bus not in kept}
            off |= {bank.key for bank in feeder.capacitors for _, _, part in islands if bank.bus in part}
            orders = tuple(order for own, units, _ in islands for order in units.dispatch(demand.total_kva(own)))
            formers = frozenset(units.former.name for _, units, _ in islands)
            states.append(
                State(open_switches=opened, damaged=lost, disconnected=frozenset(off), formers=formers, dispatch=orders)
            )
            merits.append((demand.value(kept), -len(forced) - len(moved)))
    feasible = Screen(feeder, replace(rules, radial=not switching.meshed)).run(states).feasible
    return max(itertools.compress(merits, feasible), default=(demand.value(()), -len(forced)))


@pytest.mark.parametrize("seed", range(16))
def test_plans_for_pairs_on_random_feeders_equal_brute_force(seed):
    rng = random.Random(seed)
    feeder = random_feeder(seed, buses=7, switches=3, ties=2, ders=2)
    rules = Rules(
        v_min_pu=rng.choice([0.95, 0.985, 0.992]),
        loading_pct=rng.choice([100, 12]),
        critical=("5",),
        priorities={"2": 3},
    )
    switching = SwitchingRules(
        isolation=("zone", "element")[seed % 2],
        shedding=("load", "zone")[seed // 2 % 2],
        meshed=seed % 5 == 4,
        stuck=frozenset(switch.name for switch in rng.sample(feeder.switches, seed // 4 % 2)),
    )
    restorer, demand = Restorer(feeder, rules, switching), Demand.of(feeder, rules)
    keys = [each.key for each in (*feeder.buses, *feeder.lines, *feeder.ders, *feeder.sources)]
    for pair in map(frozenset, rng.sample(list(itertools.combinations(keys, 2)), 20)):
        plan = restorer.best(pair)
        assert merit(plan, demand) == brute_force(feeder, rules, switching, pair), pair
        assert plan.proven_optimal
        assert Screen(feeder, restorer.rules).run([plan.state]).feasible[0]


def test_no_switch_state_of_ieee123_beats_the_plan_for_any_single_outage(ieee123):
    """All 2,048 states for each outage. One is passed over only if the load that it reaches could not win."""
    feeder, rules, switching = ieee123.feeder("case6"), resolve(ieee123).rules, resolve(ieee123).restoration
    restorer, zones = Restorer(feeder, rules, switching), Zones(feeder, switching)
    parts = Parts(zones, rules, switching)
    demand, beaten_by_shedding = parts.demand, 0
    for element in (*feeder.buses, *feeder.branches, *feeder.ders, *feeder.sources):
        parts.damaged = damaged = frozenset({element.key})
        plan = restorer.best(damaged)
        (critical_kw, other_kw), operations = merit(plan, demand)
        areas = zones.after(damaged).areas
        gates = [(gate, area.zones[a], area.zones[b]) for area in areas for gate, a, b in area.gates]
        every_zone = [zone for area in areas for zone in area.zones]
        load_kw = {zone: demand.value(zone.load_buses) for zone in every_zone}
        reachable = tuple(map(sum, zip(*load_kw.values(), strict=True)))
        matched = False
        for moved in subsets(range(len(gates))):
            if len(moved) > -operations and (critical_kw, other_kw) == reachable:
                break
            joined = {zone: (zone,) for zone in every_zone}
            closed = [each for index, each in enumerate(gates) if each[0].closed != (index in moved)]
            for _, a, b in closed:
                if joined[a] is joined[b]:
                    break
                joined |= dict.fromkeys(both := joined[a] + joined[b], both)
            else:
                found = [
                    Part(tuple(z for z in every_zone if z in group), tuple(g for g, a, _ in closed if a in group))
                    for group in set(joined.values())
                ]
                found = [part for part in found if part.on_grid or part.can_form]
                most_kw = sum(
                    min(
                        sum(sum(load_kw[z]) for z in part.zones),
                        1e9 if part.on_grid else sum(d.kw for z in part.zones for d in z.ders),
                    )
                    for part in found
                )
                if critical_kw == reachable[0] and most_kw < critical_kw + other_kw:
                    continue
                served = [parts.served(part) for part in found]
                if all(served):
                    value = demand.value(bus for each in served for bus in each.kept)
                    assert (value, -len(moved)) <= merit(plan, demand), (element.key, moved)
                    matched |= (value, -len(moved)) == merit(plan, demand)
                    beaten_by_shedding += any(each.shed for each in served)
        assert matched and plan.proven_optimal, element.key
    assert beaten_by_shedding > 100


def test_answers_do_not_depend_on_what_was_solved_before(ieee123):
    feeder = ieee123.feeder("case6")
    pairs = [frozenset(random.Random(seed).sample([each.key for each in feeder.branches], 2)) for seed in range(60)]
    pairs += [frozenset({"line 13-18", "line 52-53"}), frozenset({"line 52-53"}), frozenset({"bus 150", "der 49"})]
    forward, backward = (Restorer(feeder, resolve(ieee123).rules, resolve(ieee123).restoration) for _ in range(2))
    assert [forward.best(pair) for pair in pairs] == [backward.best(pair) for pair in pairs[::-1]][::-1]


@pytest.mark.parametrize("shedding", ["load", "zone"])
def test_the_bounded_search_comes_close_to_the_exact_one_and_claims_no_more(ieee123, monkeypatch, shedding):
    feeder, rules = ieee123.feeder("case4"), replace(resolve(ieee123).rules, v_min_pu=0.965)
    switching = SwitchingRules(isolation="element", shedding=shedding)
    outages = [
        frozenset({f"line {name}"}) for name in ("13-18", "52-53", "54-57", "57-60", "160-67", "72-76", "135-35")
    ]
    exact = [Restorer(feeder, rules, switching).best(each) for each in outages]
    monkeypatch.setattr(area_search, "MOST_STATES", 15)
    bounded = [Restorer(feeder, rules, switching).best(each) for each in outages]
    for best, found in zip(exact, bounded, strict=True):
        assert found.critical_kw_lost == best.critical_kw_lost
        assert best.kw_lost <= found.kw_lost <= best.kw_lost + 100
        if found.proven_optimal:
            assert (found.kw_lost, found.switch_operations) == (best.kw_lost, best.switch_operations)
    assert {plan.proven_optimal for plan in bounded} == {True, False}


def test_outages_with_one_effect_have_one_plan():
    feeder = fo.load_feeder("ieee123")
    restorer = Restorer(feeder, Rules(loading_pct=125), SwitchingRules(isolation="zone"))
    one, same, other = (frozenset({key}) for key in ("line 52-53", "bus 61", "line 40-42"))
    assert restorer.effect(one) == restorer.effect(same) != restorer.effect(other)
    assert restorer.best(one).isolating == {"13-152", "60-160", "61-610"}
