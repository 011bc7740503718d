import itertools
from dataclasses import replace

import networkx as nx
import pytest

from orchestrator.model.elements import Source
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates
from tests.random_feeders import feeder_of, line, random_feeder


def brute_force(feeder):
    found = set()
    for closed in itertools.product([False, True], repeat=len(feeder.switches)):
        graph = nx.MultiGraph(each.buses for each in feeder.lines if not each.switch)
        graph.add_edges_from(each.buses for each in itertools.compress(feeder.switches, closed))
        graph.add_edges_from(("grid", source.bus) for source in feeder.sources)
        graph.add_nodes_from(feeder.bus)
        if nx.is_tree(graph):
            found.add(closed)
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
    radial, expected = RadialStates(SiteGraph(feeder), present), brute_force(feeder)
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
    feeder = feeder_of([line(0, 1), line(1, 2, switch=True), *tie])
    radial = RadialStates(SiteGraph(feeder), feeder.open_switches)
    assert listed(radial) == [(False, True, True, True), (True, False, False, False)]
    assert len(listed(radial, 3)) == 1


def test_a_loop_without_a_switch_leaves_no_state():
    radial = RadialStates(SiteGraph(feeder_of([line(0, 1), line(1, 2), line(0, 2)])), frozenset())
    assert (radial.count(), listed(radial)) == (0, [])
