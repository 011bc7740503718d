"""Controls that hunt, GridLAB-D's own controls, and verdicts that turn on a tap."""

import itertools
from dataclasses import replace

import pandas as pd
import pytest

import orchestrator as fo
from orchestrator.engines.controls import relay_voltage_v, solve_with_controls
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import ABC, Capacitor, CapacitorControl, Regulator, TapControl
from orchestrator.model.state import State
from orchestrator.operations.feasibility import flow_failures
from orchestrator.operations.limits import Rules
from orchestrator.operations.verdict import judge
from orchestrator.topology.circuit import energise
from tests.planning_cases import scenario_of
from tests.random_feeders import KV_LN, feeder_of, line, load, rich_feeder

ENGINES = ["opendss", "gridlabd", "epri", "native"]
NOMINAL_V = 1000 * KV_LN
HELD = "these controls hunt and never settle, so each is held at a setting that it hunts between: "


@pytest.fixture(scope="module")
def engines():
    with Panel(ENGINES) as panel:
        yield {engine.name: engine for engine in panel.engines}


def regulated(tap=0, bank=None, kw=900, **control):
    """0 - 1 = regulator = 2 - 3 - 4, with a tie from 2 to 4."""
    settings = TapControl(**{"target_v": 122, "band_v": 2, "pt_ratio": 20, **control})
    lines = [line(0, 1, length_km=1), line(2, 3, length_km=1.5), line(3, 4, switch=True)]
    lines.append(line(2, 4, length_km=2, switch=True, closed=False))
    unit = Regulator(name="boost", from_bus="1", to_bus="2", phases=ABC, tap=tap, control=settings)
    return feeder_of(lines, [load(3, kw), load(4, 50)], regulators=[unit], capacitors=[bank] if bank else [])


def bank_of(mode, on, off, closed=False, connection="wye", **options):
    bus = "3" if mode == "voltage" else "2"
    control = CapacitorControl(mode=mode, branch="line 2-3", bus=bus, phase="a", on=on, off=off, delay_s=30, **options)
    place = {"bus": "3", "phases": ABC, "connection": connection, "kv": 4.16}
    return Capacitor(name="bank", kvar=600, closed=closed, control=control, **place)


def hunting_bank(closed=False):
    """It sees 330 kvar when it is off, and -270 when on."""
    return regulated(bank=bank_of("kvar", 200, -100, closed))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("closed", [False, True])
def test_a_capacitor_that_hunts_is_held_and_the_regulator_still_acts(engines, engine, closed):
    feeder = hunting_bank(closed)
    flow = engines[engine].solve(feeder, controls=True)
    assert (flow.hunting, flow.capacitors_closed) == (("capacitor bank",), {"bank": closed})
    assert flow.taps["boost"] > 0
    assert abs(relay_voltage_v(feeder.regulators[0], flow) - 122) <= 1
    fixed = engines["opendss"].solve(flow.settled(feeder), controls=False)
    assert flow.voltages_v == pytest.approx(fixed.voltages_v, abs=1e-6 * NOMINAL_V)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_narrow_band_hunts_only_if_no_tap_is_in_it(engines, engine):
    unit = regulated().regulators[0]
    at_5, at_6 = (relay_voltage_v(unit, engines["opendss"].solve(regulated(tap), controls=False)) for tap in (5, 6))
    for start, nearest in ((-9, 5), (5, 5), (6, 6), (12, 6)):
        between = engines[engine].solve(regulated(start, target_v=0.6 * at_5 + 0.4 * at_6, band_v=0.3), controls=True)
        assert (between.hunting, between.taps) == (("regulator boost",), {"boost": nearest})
    on_a_tap = engines[engine].solve(regulated(2, target_v=at_5, band_v=0.3), controls=True)
    assert (on_a_tap.hunting, on_a_tap.taps) == ((), {"boost": 5})
    beyond = engines[engine].solve(regulated(2, target_v=140, band_v=0.3), controls=True)
    assert (beyond.hunting, beyond.taps) == ((), {"boost": 16})


def test_an_engine_without_controls_holds_them_too(engines):
    flow = solve_with_controls(engines["native"], hunting_bank())
    assert (flow.hunting, flow.taps) == (
        ("capacitor bank",),
        engines["native"].solve(hunting_bank(), controls=True).taps,
    )


def test_each_state_of_a_batch_hunts_or_not_by_itself():
    feeder, states = hunting_bank(), pd.DataFrame({"load_scale": [1.0, 1.7, 0.3, 1.0]})
    native, reference = (fo.solve_many(feeder, states, engine=engine) for engine in ("native", "opendss"))
    assert list(native.summary.losses_kw) == pytest.approx(list(reference.summary.losses_kw), rel=1e-5)
    assert native.warnings == reference.warnings == (HELD + "capacitor bank",)
    assert fo.solve_many(feeder, states[1:3]).warnings == ()


def test_the_commands_name_what_hunts(tmp_path):
    scenario, quick = scenario_of(tmp_path, hunting_bank(), critical_loads=["4"]), {"engine": "opendss", "workers": 1}
    results = [
        fo.solve(scenario),
        fo.crosscheck(scenario),
        fo.study(scenario, all_configurations=True, **quick),
        fo.restore(scenario, damage="2-4", **quick),
        fo.contingencies(scenario, confirm=0, **quick),
    ]
    for result in results:
        assert result.warnings.count(HELD + "capacitor bank") == 1, type(result)
    assert not any(HELD in each for each in fo.solve(scenario, fixed_taps=True).warnings)


@pytest.mark.parametrize("sensing", [{}, {"r_v": 3, "x_v": 6}, {"remote_bus": "3"}])
def test_gridlabd_steps_to_the_first_tap_in_band(engines, sensing):
    """OpenDSS leaps most of the way to the middle, so in a wide band the two part."""
    in_band = []
    for tap in range(-16, 17):
        feeder = regulated(tap, band_v=6, **sensing)
        if abs(relay_voltage_v(feeder.regulators[0], engines["native"].solve(feeder, controls=False)) - 122) <= 3:
            in_band.append(tap)
    below = regulated(in_band[0] - 2, band_v=6, **sensing)
    own, other = (engines[name].solve(below, controls=True) for name in ("gridlabd", "opendss"))
    assert (own.taps["boost"], own.imitated) == (in_band[0], ())
    assert other.taps["boost"] in in_band[1:]
    above = regulated(min(in_band[-1] + 2, 16), band_v=6, **sensing)
    assert engines["gridlabd"].solve(above, controls=True).taps["boost"] == in_band[-1]


@pytest.mark.parametrize(
    ("mode", "closing", "opening"),
    [("voltage", (2420, 2600), (2100, 2300)), ("current", (100, 50), (300, 200)), ("kvar", (200, -400), (900, 100))],
)
def test_gridlabd_switches_its_own_capacitors(engines, mode, closing, opening):
    for closed, settings in ((False, closing), (True, opening)):
        feeder = regulated(bank=bank_of(mode, *settings, closed))
        own, other = (engines[name].solve(feeder, controls=True) for name in ("gridlabd", "opendss"))
        assert own.capacitors_closed == other.capacitors_closed == {"bank": not closed}
        assert own.imitated == ()


@pytest.mark.parametrize(
    "bank",
    [
        bank_of("kvar", 200, -400, connection="delta"),
        bank_of("kvar", 900, -400, override_min_v=2480, override_max_v=2700),
    ],
)
def test_what_gridlabd_lacks_is_imitated_and_named(bank):
    result = fo.solve(regulated(bank=bank), engine=["gridlabd", "opendss"])
    assert "gridlabd cannot run these controls, so they act by OpenDSS's rule: capacitor bank" in result.warnings
    assert result.sources.kvar[0] < 0


def test_own_and_imitated_controls_all_end_in_band(engines):
    feeder = rich_feeder(2)
    flow = engines["gridlabd"].solve(feeder, controls=True)
    assert [unit.key for unit in feeder.regulators if unit.key in flow.imitated] == [
        unit.key for unit in feeder.regulators if unit.connection == "delta"
    ]
    for unit in feeder.regulators:
        assert abs(relay_voltage_v(unit, flow) - unit.control.target_v) <= unit.control.band_v / 2


def in_series():
    """With a second regulator at bus 3, and a load behind it."""
    feeder = regulated(band_v=2.5)
    second = replace(feeder.regulators[0], name="second", from_bus="3", to_bus="5")
    second = replace(second, control=replace(second.control, target_v=123.5, delay_s=30))
    lines = [*feeder.lines, line(5, 6, length_km=4)]
    return feeder_of(lines, [*feeder.loads, load(6, 350)], regulators=[*feeder.regulators, second])


def test_a_verdict_that_turns_on_a_tap_is_found_wherever_real_solves_find_one(engines):
    feeder = in_series()
    circuit = energise(feeder, State.switched(feeder))
    resting = {}
    for taps in itertools.product(range(2, 12), range(2, 14)):
        units = tuple(replace(unit, tap=tap) for unit, tap in zip(feeder.regulators, taps, strict=True))
        flow = engines["native"].solve(replace(feeder, regulators=units), controls=False)
        if all(abs(relay_voltage_v(unit, flow) - unit.control.target_v) <= 1.25 for unit in units):
            resting[taps] = Readings(circuit, flow)
    assert len(resting) >= 9
    seen = set()
    with Panel("opendss") as panel:
        found = Readings(circuit, panel.solve_reference(circuit))
        most_pct = max(each.pct or 0 for each in found.loadings())
        offsets = [-0.03, -0.015, -0.009, -0.003, 0.003, 0.009, 0.015, 0.03]
        for rules in (
            *(Rules(v_min_pu=found.v_min_pu + offset, v_max_pu=1.2) for offset in offsets),
            *(Rules(v_min_pu=0.8, v_max_pu=found.v_max_pu + offset) for offset in offsets),
            *(Rules(v_min_pu=0.8, v_max_pu=1.2, loading_pct=most_pct * (1 + offset / 20)) for offset in offsets[3:5]),
        ):
            verdict = judge(panel, circuit, rules, keep_models=False, bands=True)
            reversing = [taps for taps, each in resting.items() if bool(flow_failures(each, rules)) == verdict.feasible]
            assert bool(verdict.reversing_taps) == bool(reversing), rules
            for name, tap in verdict.reversing_taps.items():
                assert tap in {taps[name == "second"] for taps in reversing}
            seen.add((verdict.feasible, bool(reversing)))
    assert len(seen) == 4


def test_the_commands_say_so_once(tmp_path):
    feeder = regulated()
    solved = fo.solve(feeder, engine="opendss")
    tap, quick = solved.taps.tap[0], {"engine": "opendss", "workers": 1}
    assert not any("band" in each for each in solved.warnings)
    limits = {"v_max_pu": round(solved.v_max_pu + 0.002, 4), "judge": "absolute"}
    scenario = scenario_of(tmp_path, feeder, critical_loads=["4"], limits=limits)
    (warning,) = fo.solve(scenario).warnings
    assert warning.endswith(f"with boost at tap {tap + 1}, also in band, the state is not feasible")
    assert fo.solve(scenario, fixed_taps=True).warnings == ()
    (warning,) = (each for each in fo.study(scenario, **quick).warnings if "band" in each)
    assert warning.startswith("another tap of regulator boost that is also in band would reverse the verdict of 2 net")


def test_a_restoration_says_so_of_its_end_state(tmp_path):
    feeder = regulated(target_v=128)
    solved = fo.solve(feeder, engine="opendss")
    scenario = scenario_of(tmp_path, feeder, limits={"v_max_pu": round(solved.v_max_pu + 0.002, 4)})
    (warning,) = (
        each for each in fo.restore(scenario, damage="2-4", engine="opendss", workers=1).warnings if "band" in each
    )
    assert warning.endswith(
        f"boost at tap {solved.taps.tap[0] + 1}, also in band, the plan's end state is not feasible"
    )
