"""The native engine against OpenDSS and power-grid-model, side by side.

    python benchmarks/native.py [ieee123] [peer] [9500] [threads] [scaling] [memory]

Every row has another radial switch state and another load than the row before, taps are fixed, and all solvers stop
at the same tolerance. Each comparison also checks that the answers agree. Times are the best of a few interleaved
runs, in CPU time unless threads are compared. `peer` needs the `bench` extra, and `9500` needs FEEDER_CORPUS.
"""

import itertools
import os
import random
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd

import orchestrator as fo
from orchestrator.formats.dss.writer import DssModel
from orchestrator.model.elements import ABC, SQRT3, Bus, Line, LineCode, Load, Source
from orchestrator.model.feeder import Feeder
from orchestrator.operations.limits import Rules
from orchestrator.operations.screening import Screen
from orchestrator.tools.solve_many.run import solve_many
from orchestrator.topology.graph import SiteGraph
from orchestrator.topology.radial import RadialStates

TOLERANCE_PU = 1e-8
KV_LL, Z1_OHM_PER_KM, Z0_OHM_PER_KM, SOURCE_OHM = 12.47, 0.19 + 0.39j, 0.48 + 1.2j, 0.01 + 0.1j
CODE = LineCode.symmetric("line", ABC, (2 * Z1_OHM_PER_KM + Z0_OHM_PER_KM) / 3, (Z0_OHM_PER_KM - Z1_OHM_PER_KM) / 3)


def screen_of(feeder):
    return Screen(feeder, Rules(), tolerance_pu=TOLERANCE_PU)


def rows_of(feeder, count, max_operations=None):
    """Random radial states that have a solution, none like the one before, and a load scale for each."""
    states = np.concatenate(list(RadialStates(SiteGraph(feeder), feeder.open_switches).closed(max_operations)))
    rng = np.random.default_rng(0)
    states = rng.permutation(states)[:400]
    states = states[screen_of(feeder).run_arrays(states, controls=False).v_min_pu > 0.8]
    return states[np.cumsum(rng.integers(1, len(states), count)) % len(states)], rng.uniform(0.5, 1.0, count)


def best_us(*runs, clock=time.process_time, repeats=9):
    """For each function and the number of states that it solves, the microseconds for one."""
    best = [np.inf] * len(runs)
    for _ in range(repeats):
        for index, (run, count) in enumerate(runs):
            start = clock()
            run()
            best[index] = min(best[index], (clock() - start) / count * 1e6)
    return best


def report(what, ours_us, theirs_us, target, gap=""):
    print(
        f"{what}: {ours_us:,.1f} against {theirs_us:,.1f} us a state, {theirs_us / ours_us:.1f}x (target {target}){gap}"
    )


def against_opendss(title, feeder, target, native_rows, opendss_rows, max_operations=None):
    from opendssdirect import dss

    closed, scales = rows_of(feeder, native_rows, max_operations)
    # A back-fed regulator is locked at neutral here and not in OpenDSS, so those start at neutral in both.
    locked = (screen_of(feeder).run_arrays(closed[:400], controls=False).taps == 0).any(axis=0)
    units = tuple(replace(unit, tap=0) if lock else unit for unit, lock in zip(feeder.regulators, locked, strict=True))
    feeder = replace(feeder, regulators=units)
    model = DssModel(replace(feeder, lines=tuple(replace(line, closed=True) for line in feeder.lines)))
    dss.Text.Commands(model.text())
    dss.Solution.Convergence(TOLERANCE_PU)
    names, present = [model.full_name(switch) for switch in feeder.switches], np.ones(len(feeder.switches), bool)
    theirs = np.zeros((opendss_rows, 3))

    def opendss():
        for row in range(opendss_rows):
            for switch in np.flatnonzero(closed[row] != present):
                dss.Circuit.SetActiveElement(names[switch])
                for terminal in (1, 2):
                    (dss.CktElement.Close if closed[row, switch] else dss.CktElement.Open)(terminal, 0)
            present[:] = closed[row]
            dss.Solution.LoadMult(scales[row])
            dss.Solution.Solve()
            magnitudes = dss.to_dss_python().ActiveCircuit.AllBusVmagPu
            theirs[row] = magnitudes.min(), magnitudes.max(), dss.Circuit.Losses()[0] / 1000

    screen = screen_of(feeder)

    def native():
        return screen.run_arrays(closed, load_scale=scales, controls=False)

    times = best_us((native, native_rows), (opendss, opendss_rows))
    gap_kw = abs(native().losses_kw[:opendss_rows] - theirs[:, 2]).max()
    report(f"{title} against OpenDSS", *times, target, f"; losses within {gap_kw:.0e} kW")
    return screen, closed, scales


def three_phase_feeder(buses):
    """A random tree with unbalanced loads on every bus, and five ties, with switches near their ends."""
    rng = random.Random(buses)
    parent = {bus: rng.randrange(max(bus - 8, 0), bus) for bus in range(1, buses)}
    ties = [(bus, min(bus + buses // 8, buses - 1)) for bus in rng.sample(range(1, buses - 10), 5)]
    switched = {end for tie in ties for bus in tie for end in (bus, parent[bus])}
    lines = [
        Line(
            name=str(number),
            from_bus=str(start),
            to_bus=str(end),
            phases=ABC,
            code=CODE,
            length_km=rng.uniform(10, 40) / buses,
            switch=number >= len(parent) or end in switched,
            closed=number < len(parent),
        )
        for number, (start, end) in enumerate([*((start, end) for end, start in parent.items()), *ties])
    ]
    loads = [
        Load(name=f"{bus}{phase}", bus=str(bus), phases=(phase,), kv=KV_LL / SQRT3, kw=kw, kvar=kw / 3)
        for bus in parent
        for phase in ABC
        for kw in [rng.uniform(500, 2500) / buses]
    ]
    return Feeder(
        name=f"{buses} buses",
        buses=tuple(Bus(name=str(bus), phases=ABC, kv_ln=KV_LL / SQRT3) for bus in range(buses)),
        sources=(Source(name="grid", bus="0", z1_ohm=SOURCE_OHM, z0_ohm=SOURCE_OHM),),
        lines=tuple(lines),
        loads=tuple(loads),
    )


def against_power_grid_model(buses, count):
    import power_grid_model as pgm

    feeder = three_phase_feeder(buses)
    closed, scales = rows_of(feeder, 10 * count)
    ids = iter(range(10**9))

    def table(kind, size, **columns):
        array = pgm.initialize_array("input", kind, size)
        for name, values in (columns | {"id": [next(ids) for _ in range(size)]}).items():
            array[name] = values
        return array

    km = np.array([line.length_km for line in feeder.lines])
    watts = 1000 * np.array([load.kw for load in feeder.loads]).reshape(-1, 3)
    status = [line.closed for line in feeder.lines]
    ends = {f"{end}_node": [int(getattr(line, f"{end}_bus")) for line in feeder.lines] for end in ("from", "to")}
    ohms = {"r1": Z1_OHM_PER_KM.real, "x1": Z1_OHM_PER_KM.imag, "r0": Z0_OHM_PER_KM.real, "x0": Z0_OHM_PER_KM.imag}
    values = {name: ohm * km for name, ohm in ohms.items()} | dict.fromkeys(("c1", "c0", "tan1", "tan0"), 0)
    power = {"p_specified": watts, "q_specified": watts / 3}
    grid = {"sk": (1000 * KV_LL) ** 2 / abs(SOURCE_OHM), "rx_ratio": SOURCE_OHM.real / SOURCE_OHM.imag, "z01_ratio": 1}
    data = {
        "node": table("node", buses, u_rated=1000 * KV_LL),
        "line": table("line", len(km), from_status=status, to_status=status, **ends, **values),
        "asym_load": table("asym_load", buses - 1, node=range(1, buses), status=1, type=0, **power),
        "source": table("source", 1, node=0, status=1, u_ref=1, **grid),
    }
    model, screen = pgm.PowerGridModel(data), screen_of(feeder)
    switches = data["line"]["id"][[line.switch for line in feeder.lines]]
    positions = closed[:count].astype(np.int8)
    loads = {"asym_load": {name: scales[:count, None, None] * value for name, value in power.items()}}
    lines = {"line": {"id": np.tile(switches, (count, 1)), "from_status": positions, "to_status": positions}}

    for title, states, update, target in (
        ("", closed, loads | lines, "3x, then 10x"),
        (", loads only", np.tile([switch.closed for switch in feeder.switches], (len(closed), 1)), loads, "none"),
    ):

        def peer(method, update=update):
            options = {"error_tolerance": TOLERANCE_PU, "max_iterations": 200, "threading": -1}
            wanted = {"node": ["u_pu"]}
            return model.calculate_power_flow(
                symmetric=False, calculation_method=method, update_data=update, output_component_types=wanted, **options
            )

        def native(states=states):
            return screen.run_arrays(states, load_scale=scales, controls=False)

        methods = ("iterative_current", "newton_raphson")  # its linear methods do not reach the tolerance
        ours, *theirs = best_us((native, len(closed)), *((lambda each=each: peer(each), count) for each in methods))
        gap_pu = abs(peer(methods[0])["node"]["u_pu"].min(axis=(1, 2)) - native().v_min_pu[:count]).max()
        what = f"{buses:,} buses{title}, against power-grid-model's {methods[np.argmin(theirs)]}"
        report(what, ours, min(theirs), target, f"; lowest voltage within {gap_pu:.0e} pu")


def ieee123():
    feeder = fo.load_scenario("ieee123").feeder("case4")
    screen, closed, scales = against_opendss("IEEE 123", feeder, "10x, then 30x", 10_000, 300)
    controlled, single = best_us(
        (lambda: screen.run_arrays(closed, load_scale=scales), len(closed)),
        (lambda: [screen.run_arrays(closed[row : row + 1], controls=False) for row in range(500)], 500),
    )
    print(f"IEEE 123: {controlled:.1f} us a state with controls; {single:.0f} us for a call with one state")


def peer():
    against_power_grid_model(125, 400)
    against_power_grid_model(1000, 48)


def large():
    if not os.environ.get("FEEDER_CORPUS"):
        print("9500 nodes: skipped, as FEEDER_CORPUS is not set")
        return
    feeder = fo.load_feeder(Path(os.environ["FEEDER_CORPUS"], "dss/9500-Node/Master-unbal-initial-config.dss"))
    screen, closed, scales = against_opendss("9500 nodes", feeder, "5x", 400, 10, max_operations=2)
    controlled, single = best_us(
        (lambda: screen.run_arrays(closed[:80], load_scale=scales[:80]), 80),
        (lambda: [screen.run_arrays(closed[row : row + 1], controls=False) for row in range(20)], 20),
    )
    print(f"9500 nodes: {controlled:,.0f} us a state with controls; {single:,.0f} us for a call with one state")
    print(f"Peak memory of this process, OpenDSS included: {peak_mb():.0f} MB (target under 1,000)")


def peak_mb():
    import resource  # not on Windows

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def threads():
    feeder = fo.load_scenario("ieee123").feeder("case4")
    screen, (closed, scales) = screen_of(feeder), rows_of(feeder, 14_000)
    runs = (lambda n=n: screen.run_arrays(closed, load_scale=scales, controls=False, threads=n) for n in (2, 1))
    times = best_us(*((run, len(closed)) for run in runs), clock=time.perf_counter, repeats=40)
    report("Two threads against one", *times, "1.7x")


def scaling():
    runs = []
    for buses in (100, 1000, 10_000):
        feeder = three_phase_feeder(buses)
        screen, (closed, scales) = screen_of(feeder), rows_of(feeder, 800_000 // buses)
        runs.append((lambda s=screen, c=closed, x=scales: s.run_arrays(c, load_scale=x, controls=False), len(closed)))
    small, middle, big = best_us(*runs)
    print(
        f"100 to 1,000 buses: {small:.1f} to {middle:.1f} us, {middle / small:.1f} times the time (target at most 12)"
    )
    print(
        f"1,000 to 10,000 buses: {middle:.1f} to {big:,.0f} us, {big / middle:.1f} times the time (target at most 12)"
    )


def studied(rings):
    """Run in a process of its own: every radial state of a ring feeder, which has ten times as many for each ring."""
    lines = [
        Line(
            name=f"{ring}.{step}",
            from_bus=start,
            to_bus=end,
            phases=ABC,
            code=CODE,
            length_km=1 + step,
            switch=True,
            closed=step < 9,
        )
        for ring in range(rings)
        for step, (start, end) in enumerate(itertools.pairwise(["0", *(f"{ring}.{bus}" for bus in range(9)), "0"]))
    ]
    buses = tuple(Bus(name=name, phases=ABC, kv_ln=KV_LL / SQRT3) for name in {line.to_bus: None for line in lines})
    loads = tuple(Load(name=bus.name, bus=bus.name, phases=ABC, kv=KV_LL, kw=60, kvar=20) for bus in buses)
    feeder = Feeder(name="rings", buses=buses, sources=(Source(name="grid", bus="0"),), lines=tuple(lines), loads=loads)
    count = fo.study(feeder, all_configurations=True, engine="opendss", workers=1).cases["networks"].sum()
    print(f"study --all-configurations, {count:,} states: peak memory {peak_mb():.0f} MB (target flat)")


def solved_many(count):
    feeder = fo.load_scenario("ieee123").feeder("case4")
    closed, scales = rows_of(feeder, count)
    states = pd.DataFrame(closed, columns=[switch.name for switch in feeder.switches]).assign(load_scale=scales)
    start = time.process_time()
    summary = solve_many(feeder, states, fixed_taps=True).summary
    each_us = (time.process_time() - start) / count * 1e6
    tables_mb = sum(table.memory_usage().sum() for table in (states, summary)) / 2**20
    print(
        f"solve_many, {count:,} states at {each_us:.1f} us: peak memory {peak_mb():.0f} MB, "
        f"{tables_mb:.0f} of it its two tables"
    )


def memory():
    solve_many("bw33", pd.DataFrame(index=[0]))  # compiling would count toward the first peak
    for call in ("studied(5)", "studied(6)", "solved_many(100_000)", "solved_many(1_000_000)"):
        subprocess.run([sys.executable, "-c", f"import native; native.{call}"], cwd=Path(__file__).parent, check=True)


if __name__ == "__main__":
    parts = {"ieee123": ieee123, "peer": peer, "9500": large, "threads": threads, "scaling": scaling, "memory": memory}
    for name in sys.argv[1:] or parts:
        parts[name]()
