"""No run loses a file of the user's, and one that fails leaves the earlier results whole."""

import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator as fo
from orchestrator.runs.folder import write_folder
from orchestrator.runs.reading import read_folder

FORMAT1 = Path(__file__).parents[1] / "compatibility/format1"


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write(folder, files, command="solve"):
    write_folder(folder, files, {"command": command, "inputs": {}})


def as_first_released(folder):
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    record.pop("sha256", None)
    (folder / "run.json").write_text(json.dumps(record), encoding="utf-8")


@pytest.fixture(scope="module")
def converted():
    return fo.convert(FORMAT1 / "feeder", "csv")


@pytest.fixture(scope="module")
def scored():
    return fo.score(FORMAT1 / "metrics.csv", index="choquet")


@pytest.mark.parametrize("released", [False, True])
def test_a_model_its_scenario_and_their_results_can_share_a_folder(tmp_path, converted, feeder_command, released):
    net = tmp_path / "net"
    converted.write(net)
    tables = {name: content for name, content in contents(net).items() if name != "run.json"}
    if released:
        as_first_released(net)
    fo.init(net).write(net)
    with (net / "scenario.yaml").open("a", encoding="utf-8") as file:
        file.write("# an hour of work\n")
    mine = tables | {"scenario.yaml": (net / "scenario.yaml").read_bytes()}
    done = feeder_command("study", "net/scenario.yaml", "-o", "net", "--engine", "opendss", "--workers", "1")
    assert "kept scenario.yaml" in done.stderr
    assert mine.items() <= contents(net).items()
    before = contents(net)
    with pytest.raises(fo.InputError, match=r"sources.csv: this file would be lost: it is an input"):
        fo.solve(fo.load_feeder(net), engine="opendss").write(net)
    assert contents(net) == before


def test_an_unchanged_input_is_kept_and_a_copy_of_it_is_not(tmp_path, converted):
    for name in ("net", "copy"):
        converted.write(tmp_path / name)
    result = fo.convert(tmp_path / "net", "dss")
    for name in ("net", "copy"):
        result.write(tmp_path / name)
    assert set(contents(tmp_path / "net")) == {"run.json", "master.dss", *converted.files}
    assert set(contents(tmp_path / "copy")) == {"run.json", "master.dss"}


def test_an_edited_scenario_keeps_its_tables(tmp_path):
    write(tmp_path, {"plans.yaml": "a", "feeder/lines.csv": "b", "front.csv": "c"})
    (tmp_path / "plans.yaml").write_text("mine")
    write(tmp_path, {"scores.csv": "d"})
    assert set(contents(tmp_path)) == {"run.json", "plans.yaml", "feeder/lines.csv", "scores.csv"}


def test_a_report_is_built_again_unless_it_was_edited(tmp_path, scored):
    scored.write(tmp_path)
    fo.write_report(tmp_path)
    scored.write(tmp_path)
    (tmp_path / "report.html").write_text("with my remarks")
    for again in (fo.write_report, scored.write):
        with pytest.raises(fo.InputError, match=r"report.html: this file would be lost: it has changed"):
            again(tmp_path)
    assert (tmp_path / "report.html").read_text() == "with my remarks"


def test_results_of_the_first_release_are_kept_whatever_their_dates_say(tmp_path, scored):
    folder = shutil.copytree(FORMAT1 / "result", tmp_path / "result")
    with (folder / "cases.csv").open("a") as file:
        file.write("mine\n")
    for path in folder.rglob("*"):
        os.utime(path, (1e9, 1e9))
    os.utime(folder / "networks.csv", (1e9 + 60,) * 2)
    before = contents(folder)
    with pytest.raises(fo.InputError, match=r"networks.csv: this file would be lost"):
        write(folder, {"networks.csv": "new"})
    scored.write(folder)
    assert (folder / "networks.csv").read_bytes() == before.pop("networks.csv")
    assert contents(folder / "earlier-run") == before
    assert list(read_folder(folder).tables) == ["scores"]


OLD = {"a.csv": "old a", "same.csv": "same", "models/x/gone.dss": "gone", "z.csv": "old z"}
NEW = {"a.csv": "new a", "same.csv": "same", "models/y/added.dss": "added", "z.csv": "new z"}


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("held", ["run.json", "a.csv", "gone.dss", "added.dss", "z.csv"])
def test_a_file_held_open_is_named_and_nothing_changes(tmp_path, monkeypatch, held, released):
    write(tmp_path, OLD)
    if released:
        as_first_released(tmp_path)
    before, paths = contents(tmp_path), set(tmp_path.rglob("*"))

    def refusing(real):
        def call(*names, **options):
            if any(Path(name).name == held and "earlier-run" not in Path(name).parts for name in names):
                raise PermissionError(13, "Permission denied")
            return real(*names, **options)

        return call

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", refusing(os.replace))
        patch.setattr(Path, "unlink", refusing(Path.unlink))
        with pytest.raises(fo.InputError, match=f"{held}: cannot write results: .* close it there"):
            write(tmp_path, NEW)
    assert (contents(tmp_path), set(tmp_path.rglob("*"))) == (before, paths)


def test_a_run_that_is_killed_at_any_rename_can_be_run_again(tmp_path, monkeypatch):
    write(tmp_path / "out", OLD)
    real, moments = os.replace, []

    def replace(source, target):
        real(source, target)
        moments.append(shutil.copytree(tmp_path / "out", tmp_path / str(len(moments))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        write(tmp_path / "out", NEW)
    assert len(moments) > 3
    for folder in moments:
        assert json.loads((folder / "run.json").read_text())["complete"] == (folder == moments[-1])
        write(folder, NEW)
        assert contents(folder) == contents(tmp_path / "out")


NAMES = st.sampled_from(["a.csv", "b.csv", "plans.yaml", "feeder/lines.csv", "models/x/master.dss"])


@given(st.lists(st.one_of(NAMES, st.sets(NAMES), st.none()), max_size=8))
def test_no_order_of_runs_and_edits_loses_an_edit(tmp_path_factory, steps):
    folder, edits = tmp_path_factory.mktemp("folder"), set()
    write(folder, {})
    for number, step in enumerate(steps):
        if step is None:
            as_first_released(folder)
        elif isinstance(step, str):
            (folder / step).parent.mkdir(parents=True, exist_ok=True)
            (folder / step).write_text(f"edit of {step}")
            edits.add(f"edit of {step}".encode())
        else:
            before = contents(folder)
            try:
                write(folder, dict.fromkeys(step, f"run {number}"))
                assert all((folder / name).read_text() == f"run {number}" for name in step)
            except fo.InputError:
                assert contents(folder) == before
        assert edits <= set(contents(folder).values())


def test_each_case_has_a_folder_that_windows_allows(tmp_path):
    fo.study(FORMAT1.parents[1] / "cases/files/windows-names/scenario.yaml", engine="opendss", workers=1).write(
        tmp_path
    )
    names = {path.name.lower() for path in (tmp_path / "models").iterdir()}
    assert names == {"base", "base_2", "n-1__storm_", "aux_2", "con_2"}
