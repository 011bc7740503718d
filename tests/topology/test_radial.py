import itertools
import random
from dataclasses import replace

import networkx as nx
import pytest

from orchestrator.model.elements import Source
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates
from tests.random_feeders import feeder_of, line, load, random_feeder


def drawn(feeder, closed):
    graph = nx.MultiGraph()
    graph.add_nodes_from(feeder.bus)
    graph.add_edges_from((*each.buses, each.name) for each in feeder.lines if not each.switch or each.name in closed)
    graph.add_edges_from(("grid", source.bus, source.name) for source in feeder.sources)
    return graph


def brute_force(feeder, present=None):
    """Every load is fed, no loop is added, and each switch that moves has a reason to."""
    names = [switch.name for switch in feeder.switches]
    normal = set(names) - feeder.open_switches
    before = normal if present is None else set(names) - present
    wanted = {each.bus for each in (*feeder.loads, *feeder.ders)}

    def fed(closed):
        return nx.node_connected_component(drawn(feeder, closed), "grid")

    def on_loop(name, closed):
        return nx.has_path(drawn(feeder, closed - {name}), *feeder.find_switch(name).buses)

    looped = {name for name in normal & before if on_loop(name, normal & before)}
    found = set()
    for row in itertools.product([False, True], repeat=len(names)):
        closed = set(itertools.compress(names, row))
        if not wanted | fed(before) <= fed(closed) or not looped <= closed:
            continue
        if any(on_loop(name, closed) for name in closed - looped):
            continue
        # Within a part that is dead to begin with, nothing is opened.
        if any(not set(feeder.find_switch(name).buses) & (fed(before) | wanted) for name in before - closed):
            continue
        if all(not wanted <= fed(closed - {name}) for name in closed - before):
            found.add(row)
    return found


def listed(radial, max_operations=None):
    return sorted(tuple(row) for block in radial.closed(max_operations) for row in block.tolist())


@pytest.mark.parametrize("seed", range(20))
def test_counting_and_listing_agree_with_brute_force(seed):
    feeder = random_feeder(seed, buses=9, switches=6, ties=seed % 5)
    if seed % 3 == 1:
        feeder = replace(
            feeder, sources=(*feeder.sources, Source(name="second", bus="8", phases=feeder.bus["8"].phases))
        )
    names = [switch.name for switch in feeder.switches]
    present = feeder.open_switches ^ (set(names[:: seed % 4 + 1]) if seed % 2 else set())  # not always radial
    radial, expected = RadialStates(SiteGraph(feeder), present), brute_force(feeder, present)
    assert radial.count() == len(expected)
    assert listed(radial) == sorted(expected)
    for most in range(6):
        near = [
            row for row in expected if sum(on == (name in present) for on, name in zip(row, names, strict=True)) <= most
        ]
        assert listed(radial, most) == sorted(near)
        assert not near or radial.exceed(len(near) - 1, most)


def test_a_complete_graph_has_cayleys_count():
    lines = [line(a, b, switch=True, closed=a == 0) for a, b in itertools.combinations(range(25), 2)]
    radial = RadialStates(SiteGraph(feeder := feeder_of(lines)), feeder.open_switches)
    assert radial.count() == 25**23
    assert (radial.exceed(552, 2), radial.exceed(553, 2)) == (True, False)  # 1, and two for each of 276 ties


def test_one_phase_switches_of_a_tie_move_together():
    tie = [replace(line(0, 2, phase, switch=True, closed=False), name=phase) for phase in "abc"]
    feeder = feeder_of([line(0, 1), line(1, 2, switch=True), *tie], [load(2, 50)])
    radial = RadialStates(SiteGraph(feeder), feeder.open_switches)
    assert listed(radial) == [(False, True, True, True), (True, False, False, False)]
    assert len(listed(radial, 3)) == 1


def test_a_loop_without_a_switch_is_one_state():
    radial = RadialStates(SiteGraph(feeder_of([line(0, 1), line(1, 2), line(0, 2)])), frozenset())
    assert (radial.count(), listed(radial)) == (1, [()])


@pytest.mark.parametrize("seed", range(40))
def test_empty_zones_and_normal_loops_agree_with_brute_force(seed):
    rng = random.Random(seed)
    lines = [line(rng.randrange(bus), bus, switch=rng.random() < 0.7) for bus in range(1, 6)]
    if seed % 2:
        twin = rng.choice(lines)
        lines.append(replace(twin, name="twin", switch=rng.random() < 0.7))
    ends = list(range(6))
    for spare in "xy":
        lines += [line(end, spare, switch=True, closed=False) for end in rng.sample(ends, rng.randint(1, 3))]
        ends.append(spare)
    feeder = feeder_of(lines, [load(bus, 10) for bus in rng.sample(range(1, 6), 3)])
    radial, expected = RadialStates(SiteGraph(feeder), feeder.open_switches), brute_force(feeder)
    assert listed(radial) == sorted(expected)
    for most in range(7):
        moves = {row: sum(on != each.closed for on, each in zip(row, feeder.switches, strict=True)) for row in expected}
        assert listed(radial, most) == sorted(row for row in expected if moves[row] <= most)
