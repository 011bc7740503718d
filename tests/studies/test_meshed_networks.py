"""Meshed networks against an enumeration over every set of ties and every simple path, which shares no code."""

import itertools
import math
from statistics import fmean

import networkx as nx
import pandas as pd
import pytest
from scipy.optimize import brentq

import orchestrator as fo
from orchestrator.topology import meshes

QUICK = {"engine": "native", "workers": 1}
PLAIN = ["S-A", "A-B", "A-E", "D-F"]
CLOSED = ["B-C", "S-D"]
TIES = ["C-F", "B-E", "E-D"]  # B-E has both its ends in one zone
CRITICAL = ["C", "F"]
WEIGHTS = {"bce": 0.1, "ob": 0.05, "so": 0.05, "ros": 0.2, "pr": 0.3, "poa_pf": 0.2, "acpd": 0.1}


def scenario(folder, keys="", meshed=True, sources="S"):
    (folder / "feeder").mkdir(exist_ok=True)
    kinds = {"": PLAIN, "closed": CLOSED, "open": TIES}
    lines = [f"{name.replace('-', ',')},0.5,0.5,{kind}" for kind, names in kinds.items() for name in names]
    (folder / "feeder/lines.csv").write_text("\n".join(["from,to,r_ohm,x_ohm,switch", *lines]))
    (folder / "feeder/loads.csv").write_text("bus,kw,kvar\nC,100,30\nF,150,40\nE,50,10")
    (folder / "feeder/sources.csv").write_text("bus,kv_ll\n" + "\n".join(f"{bus},12.47" for bus in sources))
    (folder / "day.csv").write_text("hour,load,pv\n0,1,0\n1,0.5,0")
    (folder / "s.yaml").write_text(
        f"format: 2\nfeeder: feeder\ncritical_loads: [C, F]\nprofiles: day.csv\nders: [{{bus: E, kw: 500}}]\n"
        "paths: {through_critical_loads: true, share_ders: true}\n"
        f"scoring: {{rank_by: choquet, convention: published, choquet: {{weights: {WEIGHTS}}}}}\n"
        f"restoration: {{meshed: {meshed}, isolation: element}}\n{keys}"
    )
    return folder / "s.yaml"


def graph_of(opened):
    return nx.Graph(name.split("-") for name in PLAIN + CLOSED + TIES if name not in opened)


def metrics_of(graph, operations):
    paths = [[path for end in "SE" for path in nx.all_simple_paths(graph, load, end)] for load in CRITICAL]
    pairs = list(itertools.product(*paths))
    between = nx.betweenness_centrality(graph)
    return len(pairs), {
        "bce": fmean((len(a) + len(b)) / 2 - 1 for a, b in pairs),
        "ob": fmean(len(set(itertools.pairwise(a)) & set(itertools.pairwise(b))) for a, b in pairs),
        "so": operations,
        "ros": fmean(len({a[-1], b[-1]}) / 2 for a, b in pairs),
        "pr": fmean(map(len, paths)),
        "poa_pf": fmean(math.prod({"S": 0.98 * 0.9, "E": 0.95}[path[-1]] for path in pair) for pair in pairs),
        "acpd": fmean(graph.degree[bus] * between[bus] for bus in graph),
    }


def choquet(metrics, interaction=-0.5):
    def measure(names, factor):
        return (math.prod(1 + interaction * factor * WEIGHTS[name] for name in names) - 1) / interaction

    factor, rising = brentq(lambda each: measure(WEIGHTS, each) - 1, 0.5, 2), sorted(metrics, key=metrics.get)
    steps = itertools.pairwise([0, *(metrics[name] for name in rising)])
    return 100 * sum((high - low) * measure(rising[at:], factor) for at, (low, high) in enumerate(steps))


def by_open_switches(table):
    return {frozenset(row["open_switches"].split()): row for row in table.to_dict("records")}


def test_networks_metrics_and_scores_equal_a_separate_enumeration(tmp_path):
    result = fo.study(scenario(tmp_path, "contingencies: {cut: {damage: [S-A]}}"), engine="opendss", workers=1)
    intact = result.networks
    after = result.contingency_networks
    for table, damage, contingency in ((intact, set(), ""), (after, {"S-A"}, "cut")):
        scores = result.choquet.query(f"critical_load == '' and contingency == {contingency!r}").set_index("network")
        found, wanted = by_open_switches(table[table["loops"] > 0]), set()
        for opened in (frozenset(each) for size in range(3) for each in itertools.combinations(TIES, size)):
            graph = graph_of(opened | damage)
            if nx.is_connected(graph) and (loops := len(nx.cycle_basis(graph))):
                wanted.add(opened)
                row, (count, metrics) = found[opened], metrics_of(graph, len(TIES) - len(opened))
                assert (row["loops"], row["possible_networks"], row["feasible"]) == (loops, count, True)
                assert dict(scores.loc[row["network"], list(metrics)]) == pytest.approx(metrics)
                assert row["choquet_score"] == pytest.approx(choquet(metrics))
        assert set(found) == wanted and len(wanted) == (4 if damage else 7)
    assert any("the best in base, is meshed" in each for each in result.warnings)

    radial = fo.study(scenario(tmp_path, meshed=False), **QUICK).networks
    columns = ["network", "open_switches", "possible_networks", "pr", "bce"]
    pd.testing.assert_frame_equal(radial[columns], intact.loc[intact["loops"] == 0, columns])


def test_a_ring_main_is_one_network_with_paths_both_ways_around(tmp_path):
    (row,) = fo.study(scenario(tmp_path, "close: [C-F, B-E, E-D]"), **QUICK).networks.to_dict("records")
    count, metrics = metrics_of(graph_of(()), 0)
    assert (row["possible_networks"], row["loops"], row["feasible"]) == (count, 0, True)
    assert row["choquet_score"] == pytest.approx(choquet(metrics))


def test_too_many_paths_leave_the_meshes_with_fewest_ties(tmp_path, monkeypatch):
    monkeypatch.setattr(meshes, "MOST_POSSIBLE", 10)
    result = fo.study(scenario(tmp_path), **QUICK)
    assert list(result.networks.loc[result.networks["loops"] > 0, "loops"]) == [1, 1, 1]
    assert "only those that close at most 1 tie are studied" in " ".join(result.warnings)


def test_no_loop_joins_two_sources(tmp_path):
    networks = fo.study(scenario(tmp_path, "open: [S-D]", sources="SD"), **QUICK).networks
    assert networks["loops"].max() == 1
    for opened in by_open_switches(networks):
        assert not nx.has_path(graph_of(opened), "S", "D")


def test_hourly_follows_meshed_networks(tmp_path):
    hours = fo.hourly(scenario(tmp_path), **QUICK).hourly_networks
    assert list(hours.loc[hours["open_switches"] == "", "usable"]) == [True, True]
