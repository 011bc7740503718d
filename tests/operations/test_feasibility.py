import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orchestrator.engines.protocol import PowerFlow
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.operations.feasibility import tolerating
from orchestrator.operations.islands import with_formers, with_islands_held
from orchestrator.operations.limits import Rules
from orchestrator.operations.load_blocks import LoadBlocks
from orchestrator.operations.verdict import judge, verdict_of
from orchestrator.topology.circuit import energise
from tests.random_feeders import der, feeder_of, line, load

LINES = [
    line(0, 1, switch=True),
    line(1, 2, switch=True),
    line(2, 3),
    line(0, 3, "a", switch=True, closed=False),
]
FEEDER = feeder_of(LINES, [load(1, 300, "a"), load(2, 90), load(3, 60)])


def circuit_of(feeder=FEEDER, **moves):
    return energise(feeder, with_formers(feeder, State.switched(feeder, **moves)))


@pytest.mark.parametrize(
    ("rules", "moves", "reason"),
    [
        ({}, {}, ""),
        ({}, {"close": ["0-3"]}, "not_radial: the way through 0-1, 1-2 and 0-3 closes a loop"),
        ({}, {"open": ["1-2"]}, "unfed_load: no source feeds the load at bus 2 and 3"),
        (
            {"critical": ("2",)},
            {"open": ["1-2"], "close": ["0-3"]},
            "lost_phase: 0-3 carries phase a only, so 2 loaded buses lose b and c, critical load 2 among them",
        ),
        ({"v_min_pu": 0.99}, {}, "undervoltage: bus 3 phase a is at 0.98"),
        ({"v_max_pu": 1.001}, {}, "overvoltage: bus 1 phase b is at 1.00"),
        ({"loading_pct": 30}, {}, "overload: line 0-1 carries 155 A on phase a, 39% of its rating"),
        ({"unbalance_pct": 0.1}, {}, "unbalance: bus "),
    ],
)
def test_each_failure_names_its_element(simulators, rules, moves, reason):
    verdict = judge(simulators, circuit_of(**moves), Rules(**rules))
    assert verdict.reason.startswith(reason)
    assert verdict.feasible == (not reason)


@pytest.mark.parametrize(
    ("unit", "code"), [(der(2, 140, rated_kva=500), "der_kw"), (der(2, 155, rated_kva=156), "der_kva")]
)
def test_a_former_is_held_to_its_ratings(simulators, unit, code):
    verdict = judge(simulators, circuit_of(replace(FEEDER, ders=(unit,)), open=["1-2"]), Rules())
    assert [failure.code for failure in verdict.failures] == [code]
    assert "DER 2 must supply" in verdict.reason


def test_engines_that_disagree_dispute_the_network(simulators):
    circuit = circuit_of()
    first, second = simulators.solve(circuit)
    lowest_pu = Readings(circuit, first).v_min_pu

    def scaled(factor):
        return replace(second, voltages_v={node: factor * volts for node, volts in second.voltages_v.items()})

    edge = verdict_of(circuit, [first, scaled(0.9998)], Rules(v_min_pu=lowest_pu - 1e-4))
    assert edge.reason.startswith("disputed: it passes in opendss, but gridlabd finds undervoltage")
    assert (edge.feasible, edge.verified_by) == (False, ())
    assert verdict_of(circuit, [first, scaled(0.99)], Rules()).reason.startswith(
        "disputed: gridlabd and opendss differ"
    )
    diverged = PowerFlow(engine="gridlabd", status="not_converged", message="did not converge")
    assert verdict_of(circuit, [first, diverged], Rules()).code == "disputed"
    crashed = verdict_of(circuit, [first, PowerFlow(engine="gridlabd", status="crashed", message="died")], Rules())
    assert crashed.reason == "engine_failed: gridlabd crashed: died"


def test_no_worse_tolerates_the_normal_states_breach_and_no_more(simulators):
    strict, normal = Rules(v_min_pu=0.99, margin_pu=0.001), circuit_of()
    eased = tolerating(strict, Readings(normal, simulators.solve_reference(normal)))
    assert judge(simulators, normal, eased).feasible
    assert judge(simulators, energise(FEEDER, replace(normal.state, load_scale=1.3)), eased).code == "undervoltage"


def served(simulators, loads, ders, rules):
    lines = [line(0, 1, switch=True), *(line(bus, bus + 1, length_km=0.05) for bus in range(1, len(loads)))]
    feeder = feeder_of(lines, [load(bus, kw) for bus, kw in enumerate(loads, 1)], ders)
    state = with_islands_held(feeder, State.switched(feeder, open=["0-1"]), rules)
    verdict = judge(simulators, circuit := energise(feeder, state), rules)
    assert verdict.feasible, verdict.reason
    assert verdict.verified_by == ("opendss", "gridlabd")
    return state.formers, {int(bus) for bus in circuit.live.load_kva_by_bus}


def test_an_island_has_one_former_and_sheds_by_priority(simulators):
    loads, ders = [60, 50, 50, 30], [der(1, 35), der(3, 70)]
    assert served(simulators, loads, ders, Rules()) == ({"3"}, {2, 3})
    assert served(simulators, loads, ders, Rules(critical=("1",)))[1] == {1, 4}
    assert served(simulators, loads, ders, Rules(critical=("4",), priorities={"2": 5}))[1] == {2, 4}


def test_losses_shed_a_load_that_the_ratings_alone_would_allow(simulators):
    _, kept = served(simulators, [10] * 12, [der(1, 100)], Rules(critical=("12",)))
    assert len(kept) == 9
    assert 12 in kept


@given(st.lists(st.tuples(st.integers(1, 900), st.integers(0, 2)), min_size=1, max_size=9), st.integers(0, 300))
def test_filling_a_capacity_equals_brute_force(loads, most_kw):
    numbers = range(1, len(loads) + 1)
    feeder = feeder_of([line(0, bus) for bus in numbers], [load(bus, loads[bus - 1][0] / 10) for bus in numbers])
    blocks = LoadBlocks(feeder, Rules(priorities={str(bus): 3 - loads[bus - 1][1] for bus in numbers}), True)

    def by_tier(chosen):
        return [sum(tenths for tenths, own in chosen if own == tier) for tier in range(3)]

    choices = (each for size in range(len(loads) + 1) for each in itertools.combinations(loads, size))
    best = max(by_tier(each) for each in choices if sum(by_tier(each)) <= 10 * most_kw)
    assert by_tier(list(itertools.compress(loads, blocks.filling(np.arange(len(loads)), 1000 * most_kw)))) == best
