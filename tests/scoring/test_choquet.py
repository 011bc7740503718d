"""Figures are from doi:10.1109/TSG.2016.2623818; the list of possible networks is inferred from its tables."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import orchestrator as fo
from orchestrator.scenario.scenario import resolve
from orchestrator.scoring.choices import tie_choices
from orchestrator.scoring.choquet import density_factor, integral
from orchestrator.scoring.indices import INDICES
from orchestrator.scoring.supply_metrics import choquet_path_metrics
from orchestrator.topology.enumeration import supply_paths
from orchestrator.topology.graph import SiteGraph, Switching


def table_iii_scores(data, **options):
    return fo.score(data / "certs_table3_metrics.csv", index="choquet", **options).scores.set_index("network").score


@pytest.fixture
def possible(data):
    return pd.read_csv(data / "certs_possible_networks_inferred.csv")


def test_weights_of_table_iv_and_their_densities(data):
    weights = np.array(list(INDICES["choquet"].weights.by_metric.values()))
    assert weights == pytest.approx(pd.read_csv(data / "certs_table4_ahp.csv").published_weight, abs=0.001)
    assert [density_factor(weights, each) for each in (-0.5, 1)] == pytest.approx([1.254726, 0.761745], abs=1e-5)


@pytest.mark.parametrize("interaction", [-0.5, 0, 1])
def test_table_vii_within_half_a_point(data, interaction):
    published = pd.read_csv(data / "certs_table7_choquet.csv", index_col=0)[f"published_lambda_{interaction}"]
    scores = table_iii_scores(data, interaction=interaction, convention="published")
    assert (scores - published).abs().max() < 0.5
    assert scores.idxmax() == "FN5"
    assert table_iii_scores(data, interaction=interaction).idxmax() == "FN2"


def test_decisions_of_table_v(data):
    switches = pd.read_csv(data / "certs_table2_switches.csv", index_col=0)
    order = table_iii_scores(data, convention="published").sort_values(ascending=False, kind="stable").index
    ranked = {name: frozenset(switches.columns[switches.loc[name] == "O"]) for name in order}
    t1, t2, t3 = "sw_7_11", "sw_17_21", "sw_11_21"
    assert {built: best for built, best, _ in tie_choices([t1, t2, t3], ranked)} == {
        (): "FN1",
        (t1,): "FN4",
        (t2,): None,
        (t3,): "FN2",
        (t1, t2): None,
        (t1, t3): "FN5",  # Table V numbers this pair of networks FN6 and FN7, which Table II has as FN5 and FN6
        (t2, t3): None,
        (t1, t2, t3): "FN7",
    }


@pytest.mark.parametrize(
    ("faulted", "decision"),
    [
        ({"2"}, "FN5"),
        ({"12"}, "FN5"),
        ({"2", "12", "11"}, "FN1"),
        ({"2", "12", "21"}, "FN4"),
        ({"3-4", "4-8", "13-14", "14-18", "18-19", "7-11"}, "FN2"),
    ],
)
def test_decisions_of_table_vi(data, possible, faulted, decision):
    def survives(path):
        nodes = path.split("-")
        return not faulted & {*nodes, *("-".join(sorted(pair, key=int)) for pair in itertools.pairwise(nodes))}

    left = possible[possible.path_cl7.map(survives) & possible.path_cl19.map(survives)].network.unique()
    assert table_iii_scores(data, convention="published")[left].idxmax() == decision


def test_path_metrics_of_table_iii(data, possible):
    scenario = fo.load_scenario("certs")
    switching = Switching(SiteGraph(scenario.feeder()), scenario.feeder().open_switches)
    found = supply_paths(switching, ["7", "19"], resolve(scenario).path_rules)
    paths = {frozenset(end for link in path.links for end in link.ends): path for path in found["7"] + found["19"]}
    recomputed = pd.read_csv(data / "certs_table3_recomputed.csv", index_col=0).rename(columns=str.lower)
    for network, rows in possible.groupby("network"):
        pairs = [
            tuple(paths[frozenset(path.split("-"))] for path in pair) for pair in rows[["path_cl7", "path_cl19"]].values
        ]
        ours = choquet_path_metrics(pairs, resolve(scenario).availability)
        assert ours == pytest.approx(recomputed.loc[network, list(ours)].to_dict(), abs=1e-5), network


@given(
    st.lists(st.tuples(st.floats(0.05, 1), st.floats(0, 1)), min_size=2, max_size=6),
    st.floats(-0.9, 5).filter(lambda value: abs(value) > 0.01),
)
def test_integral_equals_its_moebius_form(pairs, interaction):
    weights, values = map(np.array, zip(*pairs, strict=True))
    weights /= weights.sum()
    factor = brentq(lambda c: np.prod(1 + interaction * c * weights) - 1 - interaction, 1e-9, 1 / weights.max())
    subsets = (list(each) for size in range(len(pairs)) for each in itertools.combinations(range(len(pairs)), size + 1))
    expected = sum(interaction ** (len(s) - 1) * math.prod(factor * weights[s]) * values[s].min() for s in subsets)
    assert integral(values[None], weights[None], interaction)[0, 0] == pytest.approx(expected, abs=1e-8)


def test_a_dominant_row_always_wins_and_a_balanced_pair_half_the_time():
    index = INDICES["choquet"]
    dominant = pd.DataFrame([{name: (row == 0) != (name in index.costs) for name in index.metrics} for row in (0, 1)])
    assert list(index.win_shares(dominant.astype(float), None, 0.2)) == [1, 0]
    balanced = pd.DataFrame(0.0, index=[0, 1], columns=index.metrics).assign(bce=[0, 1], ob=[1, 0])
    assert list(index.win_shares(balanced, None, 0.2)) == pytest.approx([0.5, 0.5], abs=0.05)


def test_certs_study_ranks_networks_loads_and_ties():
    result = fo.study("certs", workers=1)
    assert set(result.choquet.critical_load) == {"", "7", "19"}
    assert result.networks.set_index("rank").choquet_score.sort_index().round(9).is_monotonic_decreasing
    choices = result.tie_choices.set_index("ties").network_using_all
    assert list(choices.index[choices.isna()]) == ["17-21", "7-11 17-21", "11-21 17-21"]  # as in Table V
    picks = result.contingency_networks.query("recommended").set_index("contingency").network
    assert (picks["3A"], picks["3B"]) == ("FN1", "FN4")  # as in Table VI
