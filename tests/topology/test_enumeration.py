import itertools
from dataclasses import replace

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.model.elements import Der, Source
from orchestrator.model.errors import InputError
from orchestrator.scenario.scenario import resolve
from orchestrator.studies.common.candidates import Enumerator
from orchestrator.topology import enumeration
from orchestrator.topology.enumeration import PathRules, nearest_networks, networks, supply_paths
from orchestrator.topology.graph import SiteGraph, Switching
from tests.random_feeders import der, feeder_of, line, load, random_feeder


def enumerated(feeder, critical, rules=PathRules(), damaged=frozenset()):  # noqa: B008
    switching = Switching(SiteGraph(feeder, damaged), feeder.open_switches)
    return networks(switching, list(supply_paths(switching, critical, rules).values()), rules)


def test_ieee123_has_the_possible_networks_of_the_paper(ieee123, data):
    """Table 4 of Electric Power Systems Research 197 (2021) 107327, exactly."""
    groups = {case: Enumerator(resolve(ieee123)).group(case) for case in ieee123.cases}
    counts = [sum(len(each.possible) for each in group.candidates) for group in groups.values()]
    assert counts == [2, 17, 31, 42, 9, 54, 106, 147]
    for row in pd.read_csv(data / "ieee123_table4_networks.csv").to_dict("records"):
        for case in ("case4", "case5", "case6", "case7"):
            state = frozenset(row["open_switches"].split())
            found = sum(len(each.possible) for each in groups[case].candidates if each.state.open_switches == state)
            # One possible network that the paper files under FN13_sw needs another switch state.
            moved = row["network"] == "FN13_sw" and case in ("case5", "case6")
            assert found == row[f"possible_{case}"] - moved, (row["network"], case)


def brute_force(feeder, critical, barred):
    """Every choice of paths, against every switch state."""
    graph = nx.Graph([(*each.buses, {"name": each.name}) for each in feeder.lines])
    sources = [*feeder.sources, *feeder.ders]
    blocked = {*critical, *barred, *(source.bus for source in sources)}
    switches = [switch.name for switch in feeder.switches]
    trees = [
        frozenset(opened)
        for opened in itertools.combinations(switches, len(feeder.lines) - len(graph) + 1)
        if nx.is_tree(nx.Graph([(a, b) for a, b, name in graph.edges(data="name") if name not in opened]))
        and len({bus for each in feeder.lines if each.name not in opened for bus in each.buses}) == len(graph)
    ]
    choices = [
        [
            (source, frozenset(graph.edges[pair]["name"] for pair in itertools.pairwise(path)))
            for source in sources
            for path in nx.all_simple_paths(graph, bus, source.bus)
            if not blocked & set(path[1:-1])
        ]
        for bus in critical
    ]
    found = {}
    for choice in itertools.product(*choices):
        ders = [source for source, _ in choice if isinstance(source, Der)]
        fitting = [tree for tree in trees if not any(tree & used for _, used in choice)]
        if fitting and len(set(ders)) == len(ders):
            best = min(fitting, key=lambda tree: (len(tree ^ feeder.open_switches), sorted(map(switches.index, tree))))
            found.setdefault(best, set()).add(tuple((source.key, used) for source, used in choice))
    return found


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.lists(st.sampled_from("12345678"), min_size=1, max_size=3, unique=True), st.booleans())
def test_enumeration_equals_brute_force(seed, critical, bar):
    feeder = random_feeder(seed, buses=9, switches=5, ties=3, ders=2)
    barred = frozenset({"4"} if bar else ())
    ours = {
        network.open_switches: {
            tuple((path.source.key, frozenset(link.branches[0][5:] for link in path.links)) for path in paths)
            for paths in network.possible
        }
        for network in enumerated(feeder, critical, PathRules(no_transit=barred))
    }
    assert ours == brute_force(feeder, critical, barred)


def test_two_substations_are_never_joined():
    lines = [line(0, 1, switch=True), line(1, 2, switch=True, closed=False), line(2, 3, switch=True)]
    feeder = feeder_of(lines, [load(1, 50), load(2, 50)])
    feeder = replace(feeder, sources=(*feeder.sources, Source(name="other", bus="3")))
    assert {network.open_switches for network in enumerated(feeder, ["1"])} == {frozenset({"1-2"}), frozenset({"0-1"})}


def test_one_phase_switches_side_by_side_move_together():
    poles = [replace(line(0, 1, phase, switch=True), name=f"pole {phase}") for phase in "abc"]
    feeder = feeder_of([*poles, line(1, 2), line(0, 2, switch=True, closed=False)], [load(2, 50)])
    states = {network.open_switches for network in enumerated(feeder, ["2"])}
    assert states == {frozenset({"0-2"}), frozenset({"pole a", "pole b", "pole c"})}


def test_a_lost_regulator_cuts_the_paths_behind_it(ieee123):
    feeder = ieee123.feeder()
    damaged = frozenset(f"regulator reg160{phase}" for phase in "abc")
    found = enumerated(feeder, ["76"], damaged=damaged)
    assert found
    assert all({"54-94", "151-300"} - network.open_switches for network in found)


def test_too_many_combinations_are_refused_by_name(ieee123, monkeypatch):
    monkeypatch.setattr(enumeration, "MAX_COMBINATIONS", 10)
    with pytest.raises(InputError, match="no_transit"):
        enumerated(ieee123.feeder("case7"), ["48", "76"])


@pytest.mark.parametrize("seed", range(25))
def test_a_bound_keeps_exactly_the_networks_that_close_the_fewest_ties(seed):
    feeder = random_feeder(seed, buses=9, switches=8, ties=4, ders=1)
    everything = brute_force(feeder, ["5", "8"], ())
    closing = {state: len(feeder.open_switches - state) for state in everything}
    switching = Switching(SiteGraph(feeder), feeder.open_switches)
    found, ties = nearest_networks(switching, ["5", "8"], PathRules(), 8)
    kept = {network.open_switches for network in found}
    if ties is None:
        assert kept == set(everything)
    else:
        assert kept == {state for state in everything if closing[state] <= ties}
        assert sum(count <= ties + 1 for count in closing.values()) > 8


def test_two_open_switches_in_series_close_together_or_not_at_all():
    tie = [line(0, "x", switch=True, closed=False), line("x", 2, switch=True, closed=False)]
    feeder = feeder_of([line(0, 1, switch=True), line(1, 2), *tie], [load(2, 50)])
    assert [network.open_switches for network in enumerated(feeder, ["2"])] == [{"0-x", "x-2"}, {"0-1"}]
    assert [network.open_switches for network in enumerated(feeder, ["2"], damaged=frozenset({"line x-2"}))] == [
        {"0-x", "x-2"}
    ]


@pytest.mark.parametrize(("roofs", "sources"), [(5, 7), (6, 2)])
def test_paths_end_at_ders_that_cannot_form_only_while_they_are_few(roofs, sources):
    units = [der(1, 5, name=f"roof {number}", grid_forming=False) for number in range(roofs)]
    feeder = feeder_of([line(0, 1), line(1, 2)], [load(2, 50)], [*units, der(2, 60)])
    (network,) = enumerated(feeder, ["2"], PathRules(through_sources=True))
    assert len({path.source.key for (path,) in network.possible}) == len(network.possible) == sources
