"""Runs that are stopped, starved of disk, doubled up or spread over a cluster give the tables of a plain one."""

import contextlib
import os
import pickle
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from dataclasses import replace

import pandas as pd
import pytest
import yaml

import orchestrator as fo
from orchestrator.engines.panel import Panel
from orchestrator.formats.bundled import bundled_scenarios
from orchestrator.runs import runner as runners
from orchestrator.runs.fingerprint import fingerprint
from orchestrator.runs.folder import claimed
from orchestrator.runs.runner import Runner
from tests.runs import work

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
COMMAND = ["study", "s.yaml", "--workers", "1", "-o", "out"]


def one_case(folder):
    """Case 4 of ieee123 alone, since a study enumerates every case whichever it solves."""
    bundled = bundled_scenarios()["ieee123"]
    keys = yaml.safe_load(bundled.read_text(encoding="utf-8"))
    keys |= {"feeder": str(bundled.parent / "feeder"), "cases": {"case4": keys["cases"]["case4"]}}
    del keys["contingencies"], keys["network_names"]
    (folder / "s.yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
    return folder / "s.yaml"


def tables_in(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.csv")}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    fo.study(one_case(folder), workers=1).write(folder / "out")
    return tables_in(folder / "out")


def stored_answers(folder):
    with contextlib.closing(sqlite3.connect(folder / "store.sqlite")) as database:
        return dict(database.execute("SELECT key, answer FROM answers"))


@posix_only
def test_a_killed_run_resumes_and_a_second_run_is_kept_out_meanwhile(tmp_path, feeder_command, plain):
    one_case(tmp_path)
    store = tmp_path / "out" / "store.sqlite"
    run = subprocess.Popen([sys.executable, "-m", "orchestrator", *COMMAND], cwd=tmp_path)
    try:
        while not store.exists() or store.stat().st_size < 100_000:
            assert run.poll() is None
            time.sleep(0.01)
        run.send_signal(signal.SIGSTOP)
        assert "another run is using this folder" in feeder_command(*COMMAND, expect=2).stderr
    finally:
        run.kill()
        run.wait()
    assert not tables_in(tmp_path / "out")
    before = stored_answers(tmp_path / "out")
    feeder_command(*COMMAND)
    assert tables_in(tmp_path / "out") == plain
    assert before and before.items() < stored_answers(tmp_path / "out").items()


@posix_only
@pytest.mark.parametrize(
    ("most_bytes", "message"), [(120_000, "Finished work is kept"), (2_000_000, "cannot write results")]
)
def test_a_full_disk_leaves_whole_files_and_the_run_resumes(tmp_path, feeder_command, plain, most_bytes, message):
    import resource

    one_case(tmp_path)
    limited = feeder_command(
        *COMMAND, expect=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes,) * 2)
    )
    assert message in limited.stderr
    assert tables_in(tmp_path / "out").items() <= plain.items()
    assert not (tmp_path / "out/report.html").exists()
    feeder_command("report", "out", expect=2)
    feeder_command(*COMMAND)
    assert tables_in(tmp_path / "out") == plain


def test_a_changed_input_is_not_answered_from_the_store(tmp_path):
    shutil.copytree(bundled_scenarios()["certs"].parent, tmp_path / "certs")

    def lowest_voltages(**options):
        return list(fo.study(tmp_path / "certs", engine="opendss", workers=1, **options).networks.v_min_pu)

    first = lowest_voltages(resume_in=tmp_path / "out")
    loads = tmp_path / "certs/feeder/loads.csv"
    saved = loads.stat()
    loads.write_text(loads.read_text().replace("69.8", "99.8"))
    os.utime(loads, ns=(saved.st_atime_ns, saved.st_mtime_ns))
    assert lowest_voltages(resume_in=tmp_path / "out") == lowest_voltages() != first


@pytest.fixture
def panel():
    with Panel("opendss") as started:
        yield started


def mapped(panel, folder, function, shared, tasks, workers=1):
    with claimed(folder) as store, contextlib.closing(Runner(panel, workers, store=store)) as runner:
        return runner.map("", function, shared, tasks), runner.reused


def test_the_store_is_keyed_by_inputs_engines_and_product(tmp_path, panel, monkeypatch):
    assert mapped(panel, tmp_path, work.scaled, 2, [1, 2]) == ([2, 4], 0)
    assert mapped(panel, tmp_path, work.scaled, 2, [2, 3]) == ([4, 6], 1)
    assert mapped(panel, tmp_path, work.scaled, 3, [2, 3]) == ([6, 9], 0)
    panel.versions["opendss"] += " patched"
    assert mapped(panel, tmp_path, work.scaled, 3, [2, 3])[1] == 0
    monkeypatch.setattr(runners, "product_fingerprint", lambda: "another build")
    assert mapped(panel, tmp_path, work.scaled, 3, [2, 3])[1] == 0
    assert len(stored_answers(tmp_path)) == 2


def test_an_engines_crash_is_not_stored(tmp_path, panel):
    assert mapped(panel, tmp_path, work.on_a_faulty_engine, None, ["crash", "version"]) == (["crashed", "faulty 1"], 0)
    assert mapped(panel, tmp_path, work.on_a_faulty_engine, None, ["crash", "version"])[1] == 1


def test_a_damaged_or_planted_store_is_worked_out_again(tmp_path, panel):
    class Planted:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    mapped(panel, tmp_path / "out", work.scaled, 2, [1])
    with contextlib.closing(sqlite3.connect(tmp_path / "out/store.sqlite")) as database, database:
        database.execute("UPDATE answers SET answer = ?", (pickle.dumps(Planted()),))
    assert mapped(panel, tmp_path / "out", work.scaled, 2, [1]) == ([2], 0)
    assert not (tmp_path / "ran").exists()
    (tmp_path / "out/store.sqlite").write_bytes(b"not a database" * 100)
    assert mapped(panel, tmp_path / "out", work.scaled, 2, [1]) == ([2], 0)


def test_fingerprints_see_every_value_but_not_the_order_of_a_set(ieee123):
    feeder = ieee123.feeder()
    nudged = replace(feeder, loads=(replace(feeder.loads[0], kw=40 + 1e-12), *feeder.loads[1:]))
    assert fingerprint(feeder) == fingerprint(pickle.loads(pickle.dumps(feeder))) != fingerprint(nudged)
    assert fingerprint({"a", "b"}) == fingerprint({"b", "a"}) != fingerprint({"a,b"})


def test_a_local_worker_that_dies_loses_nothing_and_an_error_is_raised(tmp_path, panel):
    answers, _ = mapped(
        panel, tmp_path / "out", work.until_a_worker_dies, (os.getpid(), str(tmp_path / "died")), range(9), 2
    )
    assert (answers, (tmp_path / "died").exists()) == (list(range(9)), True)
    with pytest.raises(fo.InputError, match="from a worker"):
        mapped(panel, tmp_path / "out", work.refusing_elsewhere, (os.getpid(), str(tmp_path / "refused")), range(9), 2)


def test_other_peoples_files_are_never_touched(tmp_path, data):
    result = fo.score(data / "certs_table3_metrics.csv", index="choquet")
    (tmp_path / "scores.csv").write_text("mine")
    with pytest.raises(fo.InputError, match="no run wrote"):
        result.write(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("scores.csv", "mine")]
    fo.solve("certs", engine="opendss").write(tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    result.write(tmp_path / "out")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "notes.txt",
        "report.html",
        "run.json",
        "scores.csv",
    }


@posix_only
def test_a_cluster_that_loses_a_worker_gives_the_local_tables(tmp_path, plain):
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    on_loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(name, *arguments):
        (tmp_path / name).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, *on_loopback]
        environment = os.environ | {"TMPDIR": str(tmp_path / name)}
        return subprocess.Popen(command, cwd=tmp_path / name, env=environment, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "scheduler", "--port", str(port))]
    processes += [start(name, "worker", address, "--nthreads", "1", "--no-nanny") for name in ("first", "second")]

    def kill_one_midway(label, done, total):
        if done >= 5:
            processes[1].kill()

    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        result = fo.study(one_case(tmp_path), scheduler=address, progress=kill_one_midway)
        assert processes[1].poll() == -signal.SIGKILL
        assert not list((tmp_path / "second").glob("feeder-*"))
        outages = {"kinds": ["line"], "confirm": 2}
        remote, local = (
            fo.contingencies("certs", scheduler=address, **outages),
            fo.contingencies("certs", workers=1, **outages),
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()
    result.write(tmp_path / "out")
    assert tables_in(tmp_path / "out") == plain
    pd.testing.assert_frame_equal(remote.contingencies, local.contingencies)


@posix_only
def test_a_terminal_gets_a_progress_bar(tmp_path):
    leader, follower = os.openpty()
    command = [sys.executable, "-m", "orchestrator", "study", one_case(tmp_path), "--workers", "1"]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    run = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=follower, env=environment)
    os.close(follower)
    shown = b""
    with contextlib.suppress(OSError):
        while chunk := os.read(leader, 4096):
            shown += chunk
    os.close(leader)
    assert run.wait() == 0
    assert b"Solving networks" in shown
    assert b"9/9" in shown
    assert b"0:00:" in shown
