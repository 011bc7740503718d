"""Outage rankings and restoration, each beside a plain OpenDSS loop over the states that the search solved.

The 9500-node rows need FEEDER_CORPUS. The OpenDSS loop is timed on a sample of those states and scaled up.
"""

import os
import random
import statistics
import tempfile
import time
from pathlib import Path
from unittest import mock

import pandas as pd
from measuring import run_feeder
from opendssdirect import dss

import orchestrator as fo
from orchestrator.formats.dss.writer import DssModel
from orchestrator.operations.restoration.search import Restorer
from orchestrator.operations.screening import Screen
from orchestrator.operations.zones import Zones
from orchestrator.scenario.scenario import resolve
from orchestrator.studies.common.session import running

# The model's normal state is at 0.92 pu and overloads service drops, so it is judged by emergency limits.
LARGE = """\
format: 1
feeder: {corpus}/dss/9500-Node/Master-unbal-initial-config.dss
limits: {{v_min_pu: 0.90, v_max_pu: 1.07, loading_pct: 130, judge: no_worse, no_worse_margin_pu: 0.05}}
"""


def search(scenario, case, outages):
    """The time that each outage takes on one core, and every state solved."""
    with running(resolve(scenario), {"engine": "opendss"}) as session:
        restorer = Restorer(scenario.feeder(case), session.rules, resolve(scenario).restoration)
    restorer.best(frozenset())  # loads the compiled engine
    seconds, plans = [], []
    with mock.patch.object(Screen, "run", autospec=True, side_effect=Screen.run) as calls:
        for damaged in outages:
            start_s = time.perf_counter()
            plans.append(restorer.best(damaged))
            seconds.append(time.perf_counter() - start_s)
    return seconds, plans, [state for call in calls.call_args_list for state in call.args[1]]


def opendss_seconds(feeder, states, sample):
    """Kept in memory, switched by command, with controls on. Islands are left dead, which only flatters it."""
    model = DssModel(feeder)
    dss.Text.Commands(model.text(controls=True) + "Set Tolerance=1e-7\n")
    chosen = random.Random(0).sample(states, min(sample, len(states)))
    present = {f"line {name}" for name in feeder.open_switches}
    start_s = time.perf_counter()
    for state in chosen:
        wanted = {f"line {name}" for name in state.open_switches} | state.damaged | state.disconnected
        for key in wanted ^ present:
            if feeder.by_key[key].kind not in ("bus", "source", "regulator"):
                dss.Text.Command(f"{model.full_name(feeder.by_key[key])}.enabled={key not in wanted}")
        present = wanted
        try:
            dss.Solution.Solve()
        except Exception:  # controls that do not settle; the time still counts
            continue
        dss.Circuit.AllBusMagPu()
    return (time.perf_counter() - start_s) / len(chosen) * len(states)


def ieee123():
    scenario = fo.load_scenario("ieee123")
    feeder = scenario.feeder("case6")
    for depth, target_s in ((1, 20), (2, 180)):
        with tempfile.TemporaryDirectory() as folder:
            run = run_feeder("contingencies", "ieee123", "--case", "case6", "--depth", depth, output=folder)
            table = pd.read_csv(Path(folder, "contingencies.csv"), dtype=str)
        keys = {cell: feeder.find_element(cell).key for cell in table.damage if " " not in cell}
        outages = [frozenset(keys[name] for name in cell.split()) for cell in table.damage]
        _, _, states = search(scenario, "case6", outages)
        print(
            f"IEEE 123 case6, depth {depth}: {len(table):,} outages in {run.seconds:.1f} s (target {target_s}), "
            f"{run.all_processes_mb:.0f} MB; OpenDSS takes {opendss_seconds(feeder, states, 1000):.1f} s "
            f"for the {len(states):,} states alone"
        )


def large(folder):
    path = Path(folder, "large.yaml")
    path.write_text(LARGE.format(corpus=Path(os.environ["FEEDER_CORPUS"]).resolve().as_posix()))
    scenario = fo.load_scenario(path)
    feeder = scenario.feeder()
    buses = [zone.buses[0] for zone in dict.fromkeys(Zones(feeder, resolve(scenario).restoration).zone_of.values())]
    pd.DataFrame({"damage": [f"bus {bus}" for bus in buses]}).to_csv(Path(folder, "zones.csv"), index=False)
    run = run_feeder("contingencies", path, "--outages", Path(folder, "zones.csv"))
    seconds, plans, states = search(scenario, None, [frozenset({f"bus {bus}"}) for bus in buses])
    print(
        f"9500-node, one restoration before confirmation: median {statistics.median(seconds):.2f} s, slowest "
        f"{max(seconds):.1f} s (target 5), {sum(each > 5 for each in seconds)} of {len(buses)} over it; "
        f"{sum(plan.proven_optimal for plan in plans)} proven best"
    )
    print(
        f"9500-node, {len(buses)} zones with {len(feeder.switches)} switches: {run.seconds:.0f} s (target 600), "
        f"{run.all_processes_mb:.0f} MB (target 2000); the search takes {sum(seconds):.0f} s of one core, and OpenDSS "
        f"{opendss_seconds(feeder, states, 40):.0f} s for the {len(states):,} states alone"
    )


if __name__ == "__main__":
    ieee123()
    if os.environ.get("FEEDER_CORPUS"):
        with tempfile.TemporaryDirectory() as scratch:
            large(scratch)
