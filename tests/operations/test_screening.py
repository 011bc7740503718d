"""The screen is the feasibility check, for many states at once."""

import random
from dataclasses import replace

import numpy as np
import pytest

from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.operations.feasibility import breaches_of, tolerating
from orchestrator.operations.islands import with_formers
from orchestrator.operations.limits import Rules
from orchestrator.operations.screening import Screen
from orchestrator.operations.verdict import judge
from orchestrator.topology.circuit import energise
from tests.random_feeders import der, feeder_of, line, load, random_feeder, random_state, rich_feeder

FIGURES = ("v_min_pu", "v_max_pu", "losses_kw", "loading_max_pct", "served_kw")


@pytest.fixture(scope="module")
def opendss():
    with Panel("opendss") as panel:
        yield panel


def random_states(feeder, seed, count):
    rng = random.Random(seed)
    return [with_formers(feeder, random_state(feeder, rng)) for _ in range(count)]


def test_it_gives_the_verdicts_of_the_feasibility_check(opendss):
    codes = set()
    for seed in range(16):
        feeder = rich_feeder(seed) if seed % 2 else random_feeder(seed, buses=12, switches=4, ties=3, ders=2)
        rng = random.Random(seed)
        rules = Rules(
            v_min_pu=rng.choice([0.9, 0.99]),
            v_max_pu=rng.choice([1.04, 1.1, 1.1]),
            loading_pct=rng.choice([15, 150, 150]),
            unbalance_pct=rng.choice([None, 0.2]),
            radial=seed % 3 > 0,
        )
        if seed % 4 > 1:
            normal = energise(feeder, State.switched(feeder))
            rules = tolerating(rules, Readings(normal, opendss.solve_reference(normal)))
        states = [State.switched(feeder), *random_states(feeder, seed, 20)]
        found = Screen(feeder, rules).run(states, voltages=True, dead_loads=True)
        for row, state in enumerate(states):
            circuit = energise(feeder, state)
            verdict = judge(opendss, circuit, rules, keep_models=False)
            assert (found.code[row], found.feasible[row]) == (verdict.code, verdict.feasible), (seed, row)
            expected = [getattr(verdict, name) for name in FIGURES]
            assert [getattr(found, name)[row] for name in FIGURES] == pytest.approx(expected, abs=1e-3, nan_ok=True)
            dead = [
                any((each.bus, phase) not in circuit.trace.source for phase in each.phases) for each in feeder.loads
            ]
            assert found.dead_loads[row].tolist() == dead
            codes.add(verdict.code)
    limits = {"undervoltage", "overvoltage", "overload", "unbalance", "der_kw"}
    assert codes >= {"feasible", "not_radial", "lost_phase", "unfed_load", *limits}


@pytest.mark.parametrize("seed", range(4))
def test_voltages_outputs_and_the_worst_breach(opendss, seed):
    feeder, rules = rich_feeder(seed), Rules(v_min_pu=0.99, loading_pct=60, unbalance_pct=0.5)
    screen, states = Screen(feeder, rules, solve_all=True), random_states(feeder, seed, 12)
    found = screen.run(states, controls=False, voltages=True)
    units = {"undervoltage": 0.01, "overvoltage": 0.01, "overload": 10, "unbalance": 1}
    for row in np.flatnonzero(found.converged):
        circuit = energise(feeder, states[row])
        readings = Readings(circuit, opendss.solve_reference(circuit, controls=False))
        assert found.voltages_pu[row] == pytest.approx(
            [readings.voltages_pu.get(node, 0) for node in feeder.nodes], abs=1e-6
        )
        outputs = {each.name: complex(each.kw, each.kvar) for each in circuit.live.ders}
        outputs |= {each.former.name: readings.supply_kva[each.name] for each in circuit.live.sources if each.former}
        assert found.der_kva[row] == pytest.approx([outputs.get(each.name, 0) for each in feeder.ders], abs=0.01)
        excesses = {}
        for place, excess, _ in breaches_of(readings, rules):
            unit = units.get(place[0]) or feeder.by_key[place[1]].rated_kva / 10
            excesses[place] = max(excesses.get(place, 0), excess / unit)
        assert found.excess[row] == pytest.approx(max(excesses.values(), default=0), abs=2e-3)
        if excesses:
            assert excesses[screen.place(found.worst[row])] == pytest.approx(found.excess[row], abs=2e-3)
    assert found.converged.sum() > 6


def test_a_ders_kva_rating():
    feeder = feeder_of([line(0, 1, switch=True, closed=False), line(1, 2)], [load(2, 98)], [der(1, 100, rated_kva=101)])
    assert Screen(feeder, Rules()).run_arrays([[False], [True]]).code.tolist() == ["der_kva", "feasible"]


@pytest.mark.parametrize("seed", range(4))
def test_a_row_depends_on_neither_its_neighbours_nor_the_threads(seed):
    feeder = rich_feeder(seed)
    screen, states = Screen(feeder, Rules(), solve_all=True), random_states(feeder, seed, 45)
    together = screen.run(states, threads=3)
    for row, state in enumerate(states):
        alone = screen.run([state])
        assert (alone.code[0], alone.taps[0].tolist()) == (together.code[row], together.taps[row].tolist())
        assert alone.v_min_pu[0] == pytest.approx(together.v_min_pu[row], abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("seed", range(6))
def test_arrays_give_what_states_give_and_choose_the_same_formers(seed):
    feeder = rich_feeder(seed)
    screen, states = Screen(feeder, Rules()), [replace(each, dispatch=()) for each in random_states(feeder, seed, 60)]
    found = screen.run_arrays(
        [[switch.name not in state.open_switches for switch in feeder.switches] for state in states],
        damaged=[[key in state.damaged for key in screen.column] for state in states],
        disconnected=[[key in state.disconnected for key in screen.column] for state in states],
        load_scale=[state.load_scale for state in states],
    )
    assert found.formers.tolist() == [[each.name in state.formers for each in feeder.ders] for state in states]
    assert found.formers.any()
    np.testing.assert_array_equal(found.losses_kw, screen.run(states).losses_kw)


@pytest.mark.parametrize("controls", [False, True])
def test_each_load_has_its_own_multiplier_while_the_factors_are_reused(opendss, controls):
    feeder = rich_feeder(5, ["regulator_bank", "delta-wye", "load_models"])
    scales = np.random.default_rng(0).uniform(0, 2, (30, len(feeder.loads)))
    closed = np.tile([switch.closed for switch in feeder.switches], (30, 1))
    found = Screen(feeder, Rules()).run_arrays(closed, load_scale=scales, controls=controls)
    for row in range(0, 30, 4):
        loads = (
            replace(each, kw=each.kw * x, kvar=each.kvar * x)
            for each, x in zip(feeder.loads, scales[row].tolist(), strict=True)
        )
        circuit = energise(replace(feeder, loads=tuple(loads)), State.switched(feeder))
        expected_kw = Readings(circuit, opendss.solve_reference(circuit, controls)).losses_kw
        assert found.losses_kw[row] == pytest.approx(expected_kw, abs=1e-4)


def test_a_feeder_with_many_open_ties(opendss):
    feeder, rules = random_feeder(1, buses=30, ties=60, laterals=False), Rules(radial=False)
    ties, rng = sorted(feeder.open_switches), random.Random(0)
    states = [State.switched(feeder, close=rng.sample(ties, row // 8 * 3)) for row in (*range(48), *range(8))]
    found = Screen(feeder, rules).run(states)
    for row in range(0, len(states), 5):
        assert found.losses_kw[row] == pytest.approx(
            judge(opendss, energise(feeder, states[row]), rules).losses_kw, abs=1e-4
        )


def test_an_unfed_part_can_be_allowed():
    feeder = feeder_of([line(0, 1), line(1, 2, switch=True)], [load(1, 10), load(2, 20)])
    assert Screen(feeder, Rules()).run_arrays([[False]]).code[0] == "unfed_load"
    allowed = Screen(feeder, Rules(), allow_unfed=True).run_arrays([[False]])
    assert (allowed.code[0], allowed.served_kw[0]) == ("feasible", pytest.approx(10))


@pytest.mark.parametrize("wrong", [{"load_scale": [1, 1]}, {"damaged": [[True]]}, {"formers": [[True, True]]}])
def test_an_array_of_the_wrong_shape_never_reaches_compiled_code(wrong):
    feeder = random_feeder(0)
    with pytest.raises(ValueError, match="must have 1 rows"):
        Screen(feeder, Rules()).run_arrays([[True] * len(feeder.switches)], **wrong)
