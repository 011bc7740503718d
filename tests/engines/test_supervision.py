"""A simulator that crashes, hangs or lies costs one answer, and leaves nothing behind."""

import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import psutil
import pytest

import orchestrator as fo
from orchestrator.engines import panel as panels
from orchestrator.engines.audit import audited
from orchestrator.engines.panel import Panel
from orchestrator.engines.supervisor import WorkerError, WorkerPool
from orchestrator.model.state import State
from orchestrator.topology.circuit import energise
from tests.random_feeders import random_feeder

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """A temporary folder of the test's own, which must be empty at the end."""
    folder = tmp_path / "temp"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    wait_for(lambda: not workers_in(folder) and not list(folder.iterdir()))


def workers_in(folder):
    found = psutil.process_iter(["cmdline", "status"])
    return [each for each in found if str(folder) in " ".join(each.info["cmdline"] or [])]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


@pytest.fixture
def circuit():
    feeder = random_feeder(0)
    return energise(feeder, State.switched(feeder))


@pytest.mark.parametrize("isolated", [False, True])
@pytest.mark.parametrize(("fault", "status"), [("crash", "crashed"), ("hang", "timed_out"), ("refuse", "invalid")])
def test_a_failed_call_is_stated_and_the_next_works(scratch, isolated, fault, status):
    pool = WorkerPool("tests.engines.faulty_driver", isolated=isolated, timeout_s=1.5)
    with pytest.raises(WorkerError) as failure:
        pool.call(fault)
    assert failure.value.status == status
    assert pool.call("echo", value=7) == 7
    pool.close()


@pytest.mark.parametrize("fault", [None, FileNotFoundError(), subprocess.TimeoutExpired("taskkill", 10)])
def test_a_worker_is_ended_on_windows_even_if_taskkill_fails(scratch, monkeypatch, fault):
    def taskkill(*_, **__):
        if fault:
            raise fault

    pool = WorkerPool("tests.engines.faulty_driver")
    assert pool.call("echo", value=7) == 7
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "run", taskkill)
        patch.setattr(sys, "platform", "win32")
        pool.close()
    assert not workers_in(scratch)


@posix_only
@pytest.mark.parametrize("engine", ["opendss", "gridlabd", "epri"])
def test_a_killed_simulator_is_replaced(scratch, circuit, engine):
    with Panel(engine) as panel:
        (worker,) = workers_in(scratch)
        worker.kill()
        assert panel.solve_reference(circuit).status == "crashed"
        assert panel.solve_reference(circuit).solved


@pytest.mark.parametrize("engine", ["opendss", "gridlabd", "epri"])
def test_an_impossible_load_does_not_converge_and_does_not_poison_the_next_solve(scratch, engine):
    feeder = fo.load_feeder("ieee123")
    normal = State.switched(feeder)
    with Panel(engine) as panel:
        before = panel.solve_reference(energise(feeder, normal))
        failed = panel.solve_reference(energise(feeder, replace(normal, load_scale=9)))
        after = panel.solve_reference(energise(feeder, normal))
    assert (failed.status, failed.voltages_v) == ("not_converged", {})
    assert after == before


def test_wrong_numbers_with_a_success_code_are_caught(simulators, circuit):
    flow = simulators.solve_reference(circuit)
    node = circuit.live.nodes[-1]
    nan = replace(flow, voltages_v={**flow.voltages_v, node: complex(math.nan)})
    missing = replace(flow, voltages_v={key: value for key, value in flow.voltages_v.items() if key != node})
    assert "is not a number" in audited(circuit.live, nan).message
    assert "gave no voltage" in audited(circuit.live, missing).message
    dropped_load = simulators.engines[0].solve(replace(circuit.live, loads=circuit.live.loads[1:]), controls=False)
    assert f"does not balance at bus {circuit.live.loads[0].bus}" in audited(circuit.live, dropped_load).message


def test_a_missing_default_engine_is_left_out_aloud_and_a_named_one_is_an_error(monkeypatch):
    monkeypatch.setitem(panels.ENGINES, "gridlabd", lambda name, timeout_s: panels.OpenDss("absent", timeout_s))
    result = fo.solve("certs")
    assert result.verified_by == ("opendss",)
    assert "checked nothing" in result.warnings[0]
    with pytest.raises(fo.EngineError, match="does not start here"):
        fo.solve("certs", engine=["opendss", "gridlabd"])


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_study_leaves_no_process_or_file(scratch, tmp_path, name):
    command = [
        sys.executable,
        "-m",
        "orchestrator",
        "study",
        "ieee123",
        "--case",
        "case5",
        "--workers",
        "2",
        "-o",
        "out",
    ]
    study = subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_for(lambda: list(scratch.glob("**/model.glm")))
    family = psutil.Process(study.pid).children(recursive=True)
    # A terminal sends Ctrl-C to the whole group; `kill` goes to the one process.
    (os.killpg if name == "SIGINT" else os.kill)(study.pid, getattr(signal, name))
    assert "Traceback" not in study.communicate(timeout=60)[1]
    assert study.returncode != 0

    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, family)))
    assert not list(tmp_path.glob("out/*.csv"))


@posix_only
def test_a_worker_ends_even_if_the_folder_around_its_own_is_gone(tmp_path):
    """As when the worker that started it has cleaned up first."""
    command = [sys.executable, "-m", "orchestrator.engines.worker", "json", str(tmp_path / "gone" / "own")]
    done = subprocess.run(command, input=b"", capture_output=True, start_new_session=True, timeout=20)
    assert done.returncode == -signal.SIGKILL
