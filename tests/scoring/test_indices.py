"""Figures are from Electric Power Systems Research 197 (2021) 107327."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator as fo
from orchestrator.scoring import topology_metrics as metrics_module
from orchestrator.scoring.ahp import Weights
from orchestrator.scoring.indices import INDICES, Index, composite
from orchestrator.scoring.topology_metrics import topology_metrics
from orchestrator.topology.graph import SiteGraph


@pytest.mark.parametrize(
    ("index", "file", "ratio"), [("tri", "table7_tri_pairwise", 0.0376), ("fnri", "table10_fnri_pairwise", 0.0517)]
)
def test_weights_are_the_published_ones(data, index, file, ratio):
    table = pd.read_csv(data / f"ieee123_{file}.csv", index_col=0)
    published = table.pop("published_weight").to_dict()
    for weights in (INDICES[index].weights, Weights.from_pairwise(table.T.to_dict("list"))):
        assert weights.by_metric == pytest.approx(published, abs=1e-4)
        assert weights.consistency_ratio == pytest.approx(ratio, abs=1e-4)


@pytest.mark.parametrize(
    ("networks", "published"),
    [
        (["FN2_sw", "FN2"], 0.5977),
        (["FN2_sw", "FN2", "FN10_sw", "FN11_sw"], 0.6516),
        ([f"FN{number}_sw" for number in range(1, 10)], 0.9312),
        ([f"FN{number}_sw" for number in range(1, 14)], 0.9314),
    ],
)
def test_tri_from_table_5_is_the_published_one(data, networks, published):
    scores = fo.score(data / "ieee123_table5_topology_metrics.csv", index="tri").scores.set_index("network").score
    assert composite(scores[networks]) == pytest.approx(published, abs=0.001)
    assert (scores.idxmax(), scores.idxmin()) == ("FN6_sw", "FN10_sw")


def test_best_and_worst_of_table_12(data):
    scores = fo.score(data / "ieee123_table12_network_metrics.csv", index="fnri").scores.set_index("subcase").score
    assert (scores.idxmax(), scores.idxmin()) == ("C42", "C21")


def test_our_graph_metrics_are_near_table_5(ieee123, data):
    published = pd.read_csv(data / "ieee123_table5_topology_metrics.csv", index_col=0)
    graph = SiteGraph(ieee123.feeder("case4"))
    assert len(graph.sites) == 125
    for row in pd.read_csv(data / "ieee123_table4_networks.csv").itertuples():
        ours = topology_metrics(graph.graph(graph.closed_links(frozenset(row.open_switches.split()))), "published")
        theirs = published.loc[row.network]
        assert ours["diameter"] == theirs.diameter - 1
        assert ours["acb"] == pytest.approx(theirs.acb, rel=0.04)
        assert ours["critical_fraction"] == pytest.approx(theirs.critical_fraction, rel=0.04)
        assert ours["path_length"] == pytest.approx(theirs.path_length, rel=0.08)
        assert ours["spectral_radius"] == pytest.approx(theirs.spectral_radius, abs=0.01)
        assert ours["natural_connectivity"] == pytest.approx(theirs.natural_connectivity, abs=0.002)


@pytest.mark.parametrize("largest_dense", [400, 0])
@given(st.integers(4, 60), st.integers(0, 1000), st.integers(0, 3))
def test_graph_formulas_equal_the_definitions(largest_dense, size, seed, loops):
    tree = nx.random_labeled_tree(size, seed=seed)
    tree.add_edges_from(np.random.default_rng(seed).permutation(list(nx.non_edges(tree)))[:loops].tolist())
    between, spectrum = nx.betweenness_centrality(tree), nx.adjacency_spectrum(tree).real
    degrees = np.array([degree for _, degree in tree.degree])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(metrics_module, "_LARGEST_DENSE", largest_dense)
        ours = topology_metrics(tree)
    assert ours == pytest.approx(
        {
            "diameter": nx.diameter(tree),
            "acb": np.mean([tree.degree(node) * between[node] for node in tree]),
            "algebraic_connectivity": sorted(nx.laplacian_spectrum(tree))[1],
            "critical_fraction": 1 - 1 / ((degrees**2).mean() / degrees.mean() - 1),
            "path_length": nx.average_shortest_path_length(tree),
            "clustering": nx.average_clustering(tree),
            "spectral_radius": spectrum.max(),
            "natural_connectivity": math.log(np.exp(spectrum).mean()),
        }
    )


def test_an_islanded_network_has_no_tri():
    rows = [topology_metrics(graph) for graph in (nx.path_graph(5), nx.star_graph(4), nx.Graph([(0, 1), (2, 3)]))]
    assert list(INDICES["tri"].scores(pd.DataFrame(rows)).isna()) == [False, False, True]


def test_a_constant_metric_drops_out_and_costs_are_reversed():
    index = Index("test", Weights.given({"gain": 3, "cost": 1, "same": 9}), frozenset({"cost"}))
    table = pd.DataFrame({"gain": [0, 10, 5], "cost": [1, 3, 1], "same": 4})
    assert list(index.scores(table)) == pytest.approx([0.25, 0.75, 0.625])


@given(st.lists(st.floats(0.01, 100), min_size=2, max_size=8))
def test_consistent_comparisons_return_their_weights(given_weights):
    rows = {f"m{row}": [weight / other for other in given_weights] for row, weight in enumerate(given_weights)}
    weights = Weights.from_pairwise(rows)
    assert list(weights.by_metric.values()) == pytest.approx(np.array(given_weights) / sum(given_weights))
    assert weights.consistency_ratio == pytest.approx(0, abs=1e-9)


def test_contradictory_comparisons_are_warned_of():
    circular = Weights.from_pairwise({"a": [1, 5, 0.2], "b": [0.2, 1, 5], "c": [5, 0.2, 1]})
    assert "consistency ratio" in Index("test", circular, frozenset()).warnings()[0]


@given(st.lists(st.floats(0, 1), max_size=12), st.floats(0, 1))
def test_another_network_never_lowers_the_index(scores, another):
    assert composite(scores) - 1e-12 <= composite([*scores, another]) <= 1
