import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orchestrator.hazards import estimates
from orchestrator.hazards.energy import Exposure, Zones
from orchestrator.hazards.fragility import Storm, Tabulated, Weather
from orchestrator.hazards.tree import Tree, by_zone
from orchestrator.model.elements import Source
from tests.planning_cases import SPAN_KM, enumerated_ens, random_tree
from tests.random_feeders import feeder_of, line

STORM = Storm(weather=Weather(68), span=Tabulated((65, 95), (0, 1)), span_km=SPAN_KM)


def closed_form(feeder, storm=STORM, unserved=None):
    tree = Tree.of(feeder)
    zones = Zones.of(tree, tree.switched, Exposure.of(tree, storm))
    load_kw = by_zone(zones.head, tree.gathered({each.bus: each.kw for each in feeder.loads}))
    return load_kw @ zones.outage_h(np.array([(unserved or {}).get(bus, 1) for bus in tree.bus]))


@pytest.mark.parametrize("seed", range(40))
def test_the_closed_form_equals_full_enumeration(seed):
    rng = random.Random(seed)
    feeder = random_tree(seed, 8, switches=rng.randint(0, 8))
    unserved = {bus.name: rng.choice([0, 1, rng.random()]) for bus in feeder.buses}
    assert closed_form(feeder, unserved=unserved) == pytest.approx(enumerated_ens(feeder, unserved=unserved), rel=1e-12)


def test_a_storm_that_breaks_everything():
    feeder = random_tree(1, 6)
    hours = 5 * sum(each.length_km for each in feeder.lines)
    expected = hours * sum(each.kw for each in feeder.loads)
    assert closed_form(feeder, replace(STORM, weather=Weather(100))) == pytest.approx(expected)


def test_each_source_heads_a_zone_and_an_immovable_switch_none():
    lines = [line(0, 1), line(1, 2, switch=True), line(2, 3, switch=True, closed=False), line(4, 3)]
    feeder = feeder_of(lines)
    feeder = replace(feeder, sources=(*feeder.sources, Source(name="other", bus="4")))

    def zones(tree):
        head = tree.heads(tree.switched)
        return {bus: tree.bus[head[node]] for bus, node in tree.node_of.items()}

    assert zones(Tree.of(feeder)) == {"0": "0", "1": "0", "2": "2", "3": "4", "4": "4"}
    assert zones(Tree.of(feeder, frozenset({"1-2"})))["2"] == "0"


def test_intervals_cover_the_truth_about_95_times_in_100():
    """An exponential variable has mean 1, and its worst 10% has mean 1 + ln 10."""
    draws = np.random.default_rng(0).exponential(size=(600, 2000))
    for estimate, truth in (
        (estimates.mean, 1),
        (lambda x: estimates.conditional_value_at_risk(x, 0.9), 1 + np.log(10)),
    ):
        assert 0.92 < np.mean([each.low < truth < each.high for each in map(estimate, draws)]) < 0.98


def test_cvar_splits_an_atom():
    assert estimates.conditional_value_at_risk(np.array([0.0] * 98 + [10, 30]), 0.95).value == pytest.approx(8)


@pytest.mark.parametrize("count", [0, 7, 50])
def test_the_interval_of_a_chance_is_wilsons(count):
    expected = stats.binomtest(count, 50).proportion_ci(method="wilson")
    assert estimates.chance(count, 50)[1:] == pytest.approx(tuple(expected))
