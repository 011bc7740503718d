"""`feeder study ieee123` beside the simulators alone on the same models, and `feeder --help`."""

import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path
from unittest import mock

import gridlabd
from measuring import run_feeder
from opendssdirect import dss

import orchestrator as fo
from orchestrator.engines.supervisor import WorkerPool


def models_solved():
    with mock.patch.object(WorkerPool, "call", autospec=True, side_effect=WorkerPool.call) as calls:
        fo.study("ieee123", workers=1)
    return [[call.kwargs[key] for call in calls.call_args_list if key in call.kwargs] for key in ("script", "model")]


def bare_seconds(scripts, models):
    """One after another, through each simulator's own Python interface, reading voltages only."""
    start_s = time.perf_counter()
    for script in scripts:
        dss.Text.Commands(script)
        dss.Circuit.AllBusVolts()
    with tempfile.TemporaryDirectory() as folder:
        for model in models:
            Path(folder, "model.glm").write_text(model)
            simulation = gridlabd.GridLabD()
            simulation.set_working_directory(folder)
            simulation.load(str(Path(folder, "model.glm")))
            simulation.set_time_step(1)
            simulation.step()
            for phase in "ABC":
                simulation.get_properties_by_class("node", f"voltage_{phase}")
            del simulation
    return time.perf_counter() - start_s


if __name__ == "__main__":
    scripts, models = models_solved()
    bare_s = bare_seconds(scripts, models)
    print(f"bare engines: {bare_s:.1f} s for {len(scripts)} OpenDSS and {len(models)} GridLAB-D solves")
    for workers in (1, 2):
        run = run_feeder("study", "ieee123", "--workers", workers)
        print(
            f"study, {workers} worker(s): {run.seconds:.1f} s, {run.seconds / bare_s:.2f} times bare (target 1.5); "
            f"largest process {run.largest_process_mb:.0f} MB (target 500)"
        )
    command = [sys.executable, "-m", "orchestrator", "--help"]
    help_s = min(timeit.repeat(lambda: subprocess.run(command, capture_output=True, check=True), number=1, repeat=7))
    print(f"feeder --help: {help_s:.2f} s (target 0.3)")
