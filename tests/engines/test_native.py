"""The native engine against OpenDSS and closed forms."""

import os
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import orchestrator as fo
from orchestrator.engines.controls import relay_voltage_v, solve_with_controls
from orchestrator.engines.native.batch import Solver
from orchestrator.engines.panel import Panel
from orchestrator.engines.readings import Readings
from orchestrator.model.elements import Source
from orchestrator.model.state import State
from orchestrator.operations.islands import with_formers
from orchestrator.tools.doctor import diagnose
from orchestrator.topology.circuit import energise
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates
from tests.random_feeders import FEATURES, KV_LN, feeder_of, line, load, random_feeder, random_state, rich_feeder


@pytest.fixture(scope="module")
def panel():
    with Panel(["opendss", "native"]) as panel:
        yield panel


def gap_pu(panel, feeder, state=None, controls=True):
    """At OpenDSS's taps. Currents must agree too."""
    circuit = energise(feeder, with_formers(feeder, state or State.switched(feeder)))
    reference, native = panel.solve(circuit, controls)
    assert reference.solved, reference.message
    assert native.solved, native.message
    assert native.currents_a.keys() == reference.currents_a.keys()
    largest_a = max(map(abs, reference.currents_a.values()))
    assert native.currents_a == pytest.approx(reference.currents_a, abs=1e-3 + 1e-5 * largest_a)
    return Readings(circuit, native).gap_from(Readings(circuit, reference)).max_pu


def radial_states(feeder):
    names = np.array([switch.name for switch in feeder.switches])
    blocks = RadialStates(SiteGraph(feeder), feeder.open_switches).closed()
    return [State(open_switches=frozenset(names[~closed].tolist())) for block in blocks for closed in block]


def assert_controls_agree(panel, live):
    """OpenDSS's settings, or taps one step from them with the relay in its band."""
    reference, native = (engine.solve(live, controls=True) for engine in panel.engines)
    assert native.capacitors_closed == reference.capacitors_closed
    for unit in live.regulators:
        if native.taps[unit.name] != reference.taps[unit.name]:
            assert abs(native.taps[unit.name] - reference.taps[unit.name]) == 1
            assert abs(relay_voltage_v(unit, native) - unit.control.target_v) <= unit.control.band_v / 2


def test_all_radial_states_of_ieee123(panel, ieee123):
    feeder = ieee123.feeder("case4")
    states = radial_states(feeder)
    assert len(states) == 49
    for state in states:
        assert gap_pu(panel, feeder, state) < 1e-6
        assert_controls_agree(panel, energise(feeder, state).live)


@pytest.mark.parametrize(
    ("opened", "closed", "islands"),
    [
        ([], ["54-94", "151-300", "36-57", "55-81"], 0),
        (["18-135"], [], 1),
        (["18-135", "13-152", "60-160"], [], 3),
        (["18-135", "13-152", "60-160", "97-197"], ["36-57", "151-300"], 1),
    ],
)
def test_meshes_islands_and_dead_sections_of_ieee123(panel, ieee123, opened, closed, islands):
    feeder = ieee123.feeder("case7")
    state = State.switched(feeder, opened, closed)
    assert len(with_formers(feeder, state).formers) == islands
    assert gap_pu(panel, feeder, state) < 1e-6


@pytest.mark.parametrize("feature", FEATURES)
def test_each_kind_of_element(panel, feature):
    for seed in range(3):
        feeder = rich_feeder(seed, [feature])
        assert gap_pu(panel, feeder) < 1e-6
        assert_controls_agree(panel, energise(feeder, State.switched(feeder)).live)


@pytest.mark.parametrize("seed", range(12))
def test_random_feeders_in_random_states(panel, seed):
    feeder, rng = rich_feeder(seed) if seed % 2 else random_feeder(seed, buses=25, ties=4), random.Random(seed)
    states = [with_formers(feeder, random_state(feeder, rng)) for _ in range(6)]
    assert max(gap_pu(panel, feeder, state) for state in states if energise(feeder, state).live.sources) < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_compiled_controls_follow_the_python_rule(panel, seed):
    feeder, native = rich_feeder(seed), panel.engines[1]
    compiled, stepped = native.solve(feeder, controls=True), solve_with_controls(native, feeder)
    assert compiled.taps != {unit.name: unit.tap for unit in feeder.regulators}
    assert (compiled.taps, compiled.capacitors_closed) == (stepped.taps, stepped.capacitors_closed)


@pytest.mark.parametrize(
    "master",
    [
        "13Bus/IEEE13Nodeckt.dss",
        "34Bus/ieee34Mod1.dss",
        "37Bus/ieee37.dss",
        "123Bus/IEEE123Master.dss",
        "ckt5/Master_ckt5.dss",
        "LVTestCase/Master.dss",
        "LVTestCaseNorthAmerican/Master.dss",
        "8500-Node/Master-unbal.dss",
        "9500-Node/Master-unbal-initial-config.dss",
    ],
)
def test_the_corpus(panel, corpus, master):
    assert gap_pu(panel, fo.load_feeder(corpus / "dss" / master)) < 1e-5


def test_a_load_far_past_the_nose_becomes_an_impedance(panel):
    """Under half its voltage a load is its rated impedance, so this is a voltage divider."""
    section, heavy = line(0, 1, "a", length_km=10), load(1, 5000, "a")
    feeder = replace(feeder_of([section], [heavy]), sources=(Source(name="grid", bus="0", phases=("a",)),))
    line_ohm, load_ohm = 2.9 + 6.7j, 1000 * KV_LN**2 / complex(heavy.kw, -heavy.kvar)
    flow = panel.engines[1].solve(feeder, controls=False)
    assert flow.voltages_v["1", "a"] == pytest.approx(1000 * KV_LN * load_ohm / (line_ohm + load_ohm), rel=1e-4)


def test_a_radial_feeder_has_no_fill():
    feeder = random_feeder(3, buses=200, ties=0)
    pairs = {
        frozenset(((one, first), (other, second)))
        for each in feeder.lines
        for one in each.buses
        for other in each.buses
        for first in each.phases
        for second in each.phases
    }
    assert len(Solver(feeder).plan.rows) == sum(len(pair) == 2 for pair in pairs)


def test_an_element_without_impedance_is_a_stated_result(panel):
    feeder = random_feeder(0)
    flow = panel.engines[1].solve(
        replace(feeder, sources=(Source(name="g", bus="0", z1_ohm=0, z0_ohm=0),)), controls=False
    )
    assert (flow.status, flow.message) == ("unsupported", "test has a source, line or transformer without impedance")


def test_the_doctor_finds_it_working():
    assert diagnose("native").works


def python(code, **environment):
    root = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code],
        cwd=root,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


SCREENING = """
import random
from orchestrator.operations.limits import Rules
from orchestrator.operations.islands import with_formers
from orchestrator.operations.screening import Screen
from tests.random_feeders import random_state, rich_feeder
feeder, rng = rich_feeder(1), random.Random(1)
states = [with_formers(feeder, random_state(feeder, rng)) for _ in range(10)]
found = Screen(feeder, Rules(unbalance_pct=2), solve_all=True).run(states, voltages=True)
print(*found.code, *found.taps.ravel(), *found.losses_kw.round(3), *abs(found.voltages_pu).sum(axis=1).round(5))
"""


def test_it_gives_the_same_answers_uncompiled_and_from_its_cache(capsys):
    exec(SCREENING, {})
    compiled = capsys.readouterr().out
    assert python(SCREENING, NUMBA_DISABLE_JIT="1") == compiled
    if not os.environ.get("NUMBA_DISABLE_JIT"):
        check = "from orchestrator.engines.native.kernel import solve_rows\nassert not solve_rows.stats.cache_misses"
        assert python(SCREENING + check) == compiled


def test_other_engines_do_not_import_numba():
    python(
        "import sys, orchestrator as fo, orchestrator.cli, orchestrator.cli.printing\n"
        "import orchestrator.tools.solve_many.run\n"
        "fo.study, fo.solve('ieee123', engine='opendss')\n"
        "assert 'numba' not in sys.modules"
    )
