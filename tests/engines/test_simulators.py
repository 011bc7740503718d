"""The three simulators against IEEE's published solution, a closed form, and each other."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator as fo
from orchestrator.engines.controls import relay_voltage_v
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.state import State
from orchestrator.tools.doctor import diagnose
from orchestrator.topology.circuit import energise
from tests.random_feeders import random_feeder

SIMULATORS = ["opendss", "gridlabd", "epri"]


@pytest.mark.parametrize("engine", SIMULATORS)
def test_ieee_taps_give_the_published_voltages(engine, data):
    """55 values of the IEEE PES test feeder report, within 0.001 pu."""
    published = pd.read_csv(data / "ieee123_published_voltages.csv", dtype={"bus": str})
    result = fo.solve("ieee123-as-built", engine=engine, fixed_taps=True)
    both = published.merge(result.voltages, on=["bus", "phase"], suffixes=("_published", ""))
    assert len(both) == 55
    assert (both.v_pu - both.v_pu_published).abs().max() < 0.001
    assert result.losses_kw == pytest.approx(95.61, abs=0.1)


@pytest.mark.parametrize("engine", SIMULATORS)
def test_a_voltage_divider_has_its_closed_form(engine):
    assert diagnose(engine).works


@given(st.integers(0, 10_000))
def test_simulators_agree_on_random_feeders(simulators, seed):
    feeder = random_feeder(seed)
    circuit = energise(feeder, State.switched(feeder))
    first, second = (Readings(circuit, flow) for flow in simulators.solve(circuit))
    assert second.gap_from(first).max_pu < 1e-6
    assert second.losses_kw == pytest.approx(first.losses_kw, abs=1e-3)


def test_a_switch_on_a_line_does_not_change_the_line(simulators):
    feeder = random_feeder(1, switches=0, ties=0)
    switched = replace(feeder, lines=tuple(replace(line, switch=True) for line in feeder.lines))
    plain, other = (simulators.solve(energise(each, State.switched(each))) for each in (feeder, switched))
    for before, after in zip(plain, other, strict=True):
        assert after.voltages_v == pytest.approx(before.voltages_v)


@pytest.mark.parametrize("engine", ["gridlabd", "epri"])
def test_controls_end_in_band(engine, simulators):
    feeder = fo.load_feeder("ieee123")
    feeder = replace(feeder, regulators=tuple(replace(unit, tap=0) for unit in feeder.regulators))
    circuit = energise(feeder, State.switched(feeder))
    with Panel(engine) as panel:
        flow = panel.solve_reference(circuit)
    most_apart = 2 if engine == "gridlabd" else 0  # its own controls stop at the near edge of a band
    assert flow.taps == pytest.approx(simulators.solve_reference(circuit).taps, abs=most_apart)
    assert flow.taps["reg150"] > 0
    for unit in feeder.regulators:
        assert abs(relay_voltage_v(unit, flow) - unit.control.target_v) <= unit.control.band_v / 2


def test_a_back_fed_regulator_is_locked_at_neutral():
    result = fo.solve("ieee123", open=["13-152"], close=["151-300"])
    taps = result.taps.set_index("regulator").tap
    assert list(taps[["reg160a", "reg160b", "reg160c"]]) == [0, 0, 0]
    assert any("reg160a" in assumption for assumption in result.assumptions)


def test_dead_phases_are_reported_dead_and_the_engines_still_agree():
    result = fo.solve("ieee123-as-built", open=["67-72"], close=["54-94"])
    at_76 = result.voltages[result.voltages.bus == "76"]
    assert list(at_76.energized) == [True, False, False]
    assert list(at_76.v_pu[1:]) == [0, 0]
    assert result.reason.startswith("lost_phase: 54-94 carries phase a only")
    assert result.agreement.max_pu.max() < 1e-5
