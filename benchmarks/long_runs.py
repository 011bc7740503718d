"""Two workers beside one on work bound by GridLAB-D, and what 2,000 engine calls with faults leave behind."""

import contextlib
import os
import signal
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import psutil

import orchestrator as fo
from orchestrator.engines.panel import Panel
from orchestrator.model.state import State
from orchestrator.runs.runner import Runner
from orchestrator.topology.circuit import energise


def solve_scaled(panel, feeder, scale):
    return panel.solve_reference(energise(feeder, replace(State.switched(feeder), load_scale=scale)), False).status


def speed_up(solves=600):
    from long_runs import solve_scaled  # by its module's name, so that a worker can import it

    feeder, seconds = fo.load_feeder("ieee123"), {1: [], 2: []}
    for workers in (1, 2, 1, 2):
        start_s = time.perf_counter()
        with Panel("gridlabd") as panel, contextlib.closing(Runner(panel, workers)) as runner:
            statuses = runner.map("", solve_scaled, feeder, [0.5 + index / 2 / solves for index in range(solves)])
        assert set(statuses) == {"solved"}
        seconds[workers].append(time.perf_counter() - start_s)
    one_s, two_s = min(seconds[1]), min(seconds[2])
    print(f"{solves} GridLAB-D solves: one worker {one_s:.1f} s, two {two_s:.1f} s; {one_s / two_s:.2f}x (target 1.7)")


def leftovers(calls=2000):
    """Every 40th call finds its simulator killed, and every 200th finds it frozen."""
    feeder, this = fo.load_feeder("certs"), psutil.Process()
    statuses, readings = Counter(), []
    with tempfile.TemporaryDirectory() as scratch:
        tempfile.tempdir = scratch

        def held():
            return (
                len(this.children(recursive=True)),
                this.num_fds(),
                this.num_threads(),
                len(list(Path(scratch).rglob("*"))),
            )

        before = held()
        with Panel(["opendss", "gridlabd", "epri"], timeout_s=1) as panel:
            for call in range(calls):
                engine = panel.engines[call % 3]
                if call % 40 == 20:
                    (victim,) = [
                        each
                        for each in this.children()
                        if any(word.endswith(f".{engine.name}") for word in each.cmdline())
                    ]
                    os.kill(victim.pid, signal.SIGSTOP if call % 200 == 100 else signal.SIGKILL)
                statuses[engine.solve(feeder, controls=False).status] += 1
                if call in (39, calls - 1):
                    time.sleep(0.2)
                    readings.append(held())
        time.sleep(0.2)
        print(f"{calls} engine calls: {dict(statuses)}")
        print("processes, open files, threads, temporary files:")
        print(f"  before {before}, after 40 calls {readings[0]}, after {calls} {readings[1]}, closed {held()}")
    tempfile.tempdir = None


if __name__ == "__main__":
    speed_up()
    leftovers()
