"""Whatever one simulator solves, every engine solves."""

from dataclasses import replace

import pytest

import orchestrator as fo
from orchestrator.engines.audit import audited
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import ABC, SPLIT, Bus, Line, LineCode, Load, Source, Transformer, Winding
from orchestrator.model.errors import InputError
from orchestrator.model.feeder import Feeder
from orchestrator.model.state import State
from orchestrator.topology.circuit import energise
from tests.engines.rare_feeders import KINDS, rare_feeder


@pytest.fixture(scope="module")
def engines():
    with Panel(["opendss", "gridlabd", "epri", "native"]) as panel:
        yield panel.engines


def answers(engines, feeder):
    """Each engine's own, with no help from another's."""
    circuit = energise(feeder, State.switched(feeder))
    flows = [audited(circuit.live, engine.solve(circuit.live, controls=False)) for engine in engines]
    assert [(flow.engine, flow.message) for flow in flows if not flow.solved] == []
    return [Readings(circuit, flow) for flow in flows]


@pytest.mark.parametrize("kind", KINDS)
def test_the_engines_agree(engines, kind, large):
    for seed in range(3 if large else 2):
        reference, *others = answers(engines, rare_feeder(kind, seed))
        for other in others:
            assert other.gap_from(reference).max_pu < 1e-5, (seed, other.flow.engine)
            assert other.flow.currents_a == pytest.approx(reference.flow.currents_a, abs=0.1), (seed, other.flow.engine)


@pytest.mark.parametrize(("primary", "secondary"), [("a", "b"), ("ba", "c"), ("ca", "a"), ("bc", "a")])
@pytest.mark.parametrize(("r_pct", "x_pct"), [(0, 4), (1, 0)])
def test_a_unit_between_any_phases_is_a_voltage_divider(engines, primary, secondary, r_pct, x_pct):
    """The secondary's other phases have a source of their own, so that it cannot take its primary's letter."""
    high, low = Bus(name="high", phases=ABC, kv_ln=7.2), Bus(name="low", phases=ABC, kv_ln=0.24)
    connection = "delta" if len(primary) == 2 else "wye"
    kv = high.nameplate_kv(tuple(primary), connection)
    windings = (
        Winding(bus="high", phases=tuple(primary), connection=connection, kv=kv, r_pct=r_pct),
        Winding(bus="low", phases=(secondary,), kv=0.24, r_pct=r_pct),
    )
    grid = Source(name="grid", bus="high")
    feeder = Feeder(
        name="divider",
        buses=(high, low),
        sources=(grid, Source(name="rest", bus="low", phases=tuple(each for each in ABC if each != secondary))),
        transformers=(Transformer(name="unit", windings=windings, kva=50, x_pct=(x_pct,)),),
        loads=(Load(name="full", bus="low", phases=(secondary,), kv=0.24, kw=50, kvar=0, model="impedance"),),
    )
    across_pu = sum(sign * grid.voltages_pu[phase] for phase, sign in zip(primary, (1, -1), strict=False)) * 7.2 / kv
    for each in answers(engines, feeder):
        expected_pu = across_pu / (1 + complex(2 * r_pct, x_pct) / 100)
        assert each.voltages_pu["low", secondary] == pytest.approx(expected_pu, abs=1e-6), each.flow.engine


def test_a_sag_under_a_loads_lower_limit(engines):
    """The figures are OpenDSS's, on a script of the same street."""
    buses = tuple(Bus(name=name, phases=ABC, kv_ln=0.4 / 3**0.5) for name in ("head", "end"))
    code = LineCode.symmetric("main", ABC, 1.2 + 0.2j, 0.6 + 0.1j)
    ohm = 0.008 * (1 + 4j) / abs(1 + 4j)
    feeder = Feeder(
        name="street",
        frequency_hz=50,
        buses=buses,
        sources=(Source(name="grid", bus="head", v_pu=1.03, z1_ohm=ohm, z0_ohm=0.008 * (1 + 3j) / abs(1 + 3j)),),
        lines=(Line(name="main", from_bus="head", to_bus="end", phases=ABC, code=code, length_km=0.6),),
        loads=(Load(name="house", bus="end", phases=("a",), kv=0.23, kw=16, kvar=8.636, v_min_pu=0.7, v_max_pu=1.05),),
    )
    for each in answers(engines, feeder):
        found_pu = [abs(each.voltages_pu["end", phase]) for phase in ABC]
        assert found_pu == pytest.approx([0.69072, 1.09465, 1.15585], abs=2e-4), each.flow.engine


def test_of_two_solutions_each_engine_finds_the_one_that_opendss_does(engines):
    """The quadratic load drops as it passes 1.5 times its rating, and the weak transformer then keeps it there."""
    halves = (Winding(bus="low", phases=(phase,), kv=0.24, r_pct=1) for phase in SPLIT)
    windings = (Winding(bus="pole", phases=("b",), kv=7.97, r_pct=1), *halves)
    place = {"bus": "low", "phases": SPLIT, "connection": "delta", "kv": 0.24, "kw": 0.07, "kvar": 0.02982}
    feeder = Feeder(
        name="farm",
        buses=(Bus(name="pole", phases=ABC, kv_ln=13.8 / 3**0.5), Bus(name="low", phases=SPLIT, kv_ln=0.24018)),
        sources=(Source(name="grid", bus="pole", v_pu=1.08),),
        transformers=(
            Transformer(name="t", windings=windings, kva=10, x_pct=(1700, 1700, 1400), no_load_loss_pct=0.45),
        ),
        loads=tuple(Load(name=model, model=model, v_min_pu=0.92, **place) for model in ("impedance", "quadratic")),
    )
    for each in answers(engines, feeder):
        assert abs(each.voltages_pu["low", "s1"]) == pytest.approx(0.7399, abs=1e-3), each.flow.engine


@pytest.mark.parametrize("kind", ["no_resistance", "two_phase_delta", "rolled_phases", "earthed_regulators"])
def test_they_convert_to_gridlabd_and_read_back(kind):
    assert fo.convert(rare_feeder(kind, 1), to="glm").gap_pu < 1e-5


@pytest.mark.parametrize("many_nodes", [0, 2000])
def test_a_load_at_an_ideal_source_balances_though_gridlabd_starts_at_its_answer(engines, monkeypatch, many_nodes):
    monkeypatch.setattr("orchestrator.engines.gridlabd._MANY_NODES", many_nodes)
    bus = Bus(name="shop", phases=ABC, kv_ln=12.47 / 3**0.5)
    load = Load(name="shop", bus="shop", phases=ABC, connection="delta", kv=12.47, kw=300, kvar=100, model="current")
    feeder = Feeder(name="island", buses=(bus,), sources=(Source(name="unit", bus="shop"),), loads=(load,))
    reference = engines[0].solve(feeder, controls=False)
    flow = audited(feeder, engines[1].solve(feeder, controls=False, near=reference))
    assert flow.currents_a == pytest.approx(reference.currents_a, abs=1e-3)


def test_a_split_phase_source_is_judged_and_drawn():
    result = fo.solve(rare_feeder("split_phase_source", 0))
    assert result.verified_by == ("opendss", "gridlabd")
    assert set(result.voltages.phase) == set(SPLIT)


def test_a_service_that_is_no_triplex_is_solved_but_not_converted():
    feeder = rare_feeder("regulator_on_a_service", 0)
    assert fo.solve(feeder).verified_by == ("opendss", "gridlabd")
    with pytest.raises(InputError, match="regulator boost is a regulator on a split-phase service"):
        fo.convert(replace(feeder, name="other"), to="glm")
