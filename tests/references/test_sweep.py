"""The brute force's power flow, against OpenDSS."""

import numpy as np
import pytest
from opendssdirect import dss

from tests.references.stressed_feeders import KV_LL, stressed_feeder
from tests.references.sweep import Tree


def solved_in_opendss(feeder):
    engine = dss.NewContext()
    engine(f"new circuit.c bus1=n0 basekv={KV_LL} pu={feeder.source_pu} r1=0 x1=1e-7 r0=0 x0=1e-7")
    for line in (feeder.lines[at] for at in feeder.normally_closed):
        own, mutual = line.z_ohm[0, :2]
        z1, z0 = own - mutual, own + 2 * mutual
        impedance = f"r1={z1.real} x1={z1.imag} r0={z0.real} x0={z0.imag} c1=0 c0=0"
        engine(f"new line.{line.name} bus1=n{line.start} bus2=n{line.end} {impedance}")
    for bus, load in feeder.loads.items():
        at = f"n{bus} kv={KV_LL}"
        if load.phases != "abc":
            at = f"n{bus}.{'abc'.index(load.phases) + 1} phases=1 kv={KV_LL / 3**0.5}"
        engine(f"new load.d{bus} bus1={at} kw={load.kw} kvar={load.kvar} vminpu=0.5 vmaxpu=1.5")
    for der in feeder.ders:
        engine(f"new generator.g{der.bus} bus1=n{der.bus} kv={KV_LL} kw={der.output_kw} kvar=0 vminpu=0.5 vmaxpu=1.5")
    engine(f"set voltagebases=[{KV_LL}] tolerance=1e-10 maxiterations=100\ncalcvoltagebases\nsolve")
    return engine


@pytest.mark.parametrize("seed", range(12))
def test_the_sweep_agrees_with_opendss(seed):
    feeder = stressed_feeder(seed)
    engine = solved_in_opendss(feeder)
    v_pu, amps = feeder.grid_flow(feeder.normally_closed)
    for bus, own_pu in enumerate(v_pu):
        engine.Circuit.SetActiveBus(f"n{bus}")
        assert own_pu == pytest.approx(engine.Bus.puVmagAngle()[::2], abs=1e-7)
    for at in feeder.normally_closed:
        engine.Circuit.SetActiveElement(f"line.{feeder.lines[at].name}")
        assert amps[at] == pytest.approx(engine.CktElement.CurrentsMagAng()[:6:2], abs=1e-4)


def test_the_source_gives_load_and_losses_and_too_much_load_has_no_solution():
    load_kva = np.zeros((2, 2, 3), complex)
    load_kva[:, 1, 0] = 500, 50_000
    v_pu, amps, source_kva = Tree([0], [np.eye(3) * (2 + 3j)], KV_LL, 1.0).solve(load_kva)
    assert source_kva[0] == pytest.approx([500 + (2 + 3j) * amps[0, 0, 0] ** 2 / 1000, 0, 0])
    assert np.isnan(v_pu[1]).all()
