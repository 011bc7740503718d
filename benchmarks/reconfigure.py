"""`feeder reconfigure` on three published systems, beside plain branch exchange in OpenDSS.

    python benchmarks/reconfigure.py [timing] [seeds] [enumeration] [9500]

`timing` runs the whole command, `seeds` the search alone ten times, and `enumeration` holds the search to every state
of the bundled feeders. `9500` needs FEEDER_CORPUS.
"""

import os
import sys
import tempfile
from pathlib import Path
from unittest import mock

import networkx as nx
import pandas as pd
import psutil
from measuring import run_feeder
from opendssdirect import dss

import orchestrator as fo
from orchestrator.studies.reconfigure import search

SYSTEMS = Path(__file__).parents[1] / "tests/data/reconfiguration"
BEST_KW = pd.read_csv(SYSTEMS / "published.csv", index_col="system")["published_best_kw"]
TARGET_S = {"tpc84": 10, "bus136": 10, "bus415": 60}


def cpu_s():
    return sum(psutil.Process().cpu_times()[:4])


def branch_exchange(folder):
    """For each tie in turn, the best place to open its loop, until no tie gains. It heeds no limit."""
    lines, loads, (source,) = (
        pd.read_csv(folder / f"{name}.csv").to_dict("records") for name in ("lines", "loads", "sources")
    )
    kv = source["kv_ll"]
    script = ["clear", f"new circuit.c bus1={source['bus']} basekv={kv} r1=0 x1=1e-6 r0=0 x0=1e-6"]
    script += [
        "new line.{name} bus1={from} bus2={to} r1={r_ohm} x1={x_ohm} r0={r_ohm} x0={x_ohm} c1=0 c0=0".format(**each)
        for each in lines
    ]
    script += [
        "new load.{bus:.0f} bus1={bus:.0f} kw={kw} kvar={kvar} vminpu=0.5 kv={0}".format(kv, **each) for each in loads
    ]
    dss.Text.Commands("\n".join([*script, "set tolerance=1e-7 maxiterations=100"]))
    ends, opened = {each["name"]: (each["from"], each["to"]) for each in lines}, set()

    def losses_kw(wanted):
        for name in wanted ^ opened:
            dss.Text.Command(f"{'open' if name in wanted else 'close'} line.{name} 1")
        opened.symmetric_difference_update(wanted ^ opened)
        dss.Solution.Solve()
        return dss.Circuit.Losses()[0] / 1000 if dss.Solution.Converged() else float("inf")

    best = {each["name"] for each in lines if each["normally_open"]}
    best_kw, before_kw = losses_kw(best), float("inf")
    while best_kw < before_kw - 1e-4:
        before_kw = best_kw
        for tie in sorted(best):
            tree = nx.Graph([(*pair, {"name": name}) for name, pair in ends.items() if name not in best])
            loop = [tree.edges[pair]["name"] for pair in nx.utils.pairwise(nx.shortest_path(tree, *ends[tie]))]
            kw, name = min((losses_kw(best ^ {tie, name}), name) for name in loop)
            if kw < best_kw - 1e-4:
                best, best_kw = best ^ {tie, name}, kw
    return best_kw


def timed(model):
    with tempfile.TemporaryDirectory() as folder:
        start_s, run = cpu_s(), run_feeder("reconfigure", model, output=folder)
        best, present = (pd.read_csv(Path(folder, f"{name}.csv")).iloc[0] for name in ("configurations", "present"))
    return (
        f"{present['losses_kw']:.2f} to {best['losses_kw']:.2f} kW by {best['switch_operations']} operations, "
        f"in {run.seconds:.1f} s ({cpu_s() - start_s:.1f} s of CPU)"
    )


def least_kw(model, **options):
    return fo.reconfigure(model, engine="native", workers=1, **options).configurations["losses_kw"][0]


def timing():
    least_kw(SYSTEMS / "tpc84")  # compiles
    for name, target_s in TARGET_S.items():
        print(f"{name}: {timed(SYSTEMS / name)}; target {BEST_KW[name]} kW in {target_s} s")
        start_s = cpu_s()
        print(
            f"  OpenDSS, branch exchange: {branch_exchange(SYSTEMS / name):.2f} kW in {cpu_s() - start_s:.1f} s of CPU"
        )


def seeds():
    for name, best_kw in BEST_KW.items():
        found_kw = [least_kw(SYSTEMS / name, seed=seed) for seed in range(10)]
        reached = sum(kw < best_kw + 0.005 for kw in found_kw)
        print(f"{name}: {reached} of 10 seeds reach {best_kw} kW (target 9); the worst has {max(found_kw):.3f}")


def enumeration():
    runs = [("bw33", {"max_operations": most}) for most in (None, 2, 4, 6)]
    runs += [("ieee123", {"case": case}) for case in fo.load_scenario("ieee123").cases]
    for name, options in runs:
        every = fo.study(name, all_configurations=True, engine="native", workers=1, **options).networks
        wanted_kw = every.loc[every["loss_rank"] == 1, "losses_kw"].item()
        with mock.patch.object(search, "_MOST_ENUMERATED", 0):
            searched_kw = least_kw(name, **options)
        print(
            f"{name} {options}: {wanted_kw:.3f} kW; command {least_kw(name, **options):.3f}; search {searched_kw:.3f}"
        )


def large():
    if not os.environ.get("FEEDER_CORPUS"):
        print("9500 nodes: skipped, as FEEDER_CORPUS is not set")
        return
    print("9500 nodes:", timed(Path(os.environ["FEEDER_CORPUS"], "dss/9500-Node/Master-unbal-initial-config.dss")))


if __name__ == "__main__":
    parts = {"timing": timing, "seeds": seeds, "enumeration": enumeration, "9500": large}
    for part in sys.argv[1:] or parts:
        parts[part]()
