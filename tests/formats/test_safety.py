"""A model runs nothing and writes nothing, and no text makes a reader do anything but read it or refuse it."""

import contextlib
import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orchestrator as fo
from orchestrator.formats import includes
from orchestrator.formats.dss import allowed, words
from orchestrator.formats.dss import commands as dss_script
from orchestrator.formats.dss.syntax import parameters
from orchestrator.formats.tables.reader import read_tables
from orchestrator.formats.tables.writer import table_files
from tests.formats import test_dss_reader as dss_cases
from tests.formats.checks import noted, written
from tests.random_feeders import rich_feeder

DSS = (
    dss_cases.BASE
    + "".join(dss_cases.EXACT.values())
    + "\nvar @x=2\nset mode=daily\nbatchedit load..* kw=@x\nopen line.trunk 1"
)
ODD = st.sampled_from([*"\"'([{}])=,;~!#@$.\n 0", "-1", "1e999", "nan", "${", "//", "file=", "é", "object", ""])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.booleans(), ODD | st.text(max_size=3)), min_size=1, max_size=3)


def damaged(text, edits):
    pieces = re.findall(r"[\w.]+|\W", text)
    for position, replacing, new in edits:
        index = int(position * (len(pieces) - 1))
        pieces[index] = new if replacing else new + pieces[index]
    return "".join(pieces)


def test_an_opendss_script_runs_and_writes_nothing(tmp_path):
    made = tmp_path / "made"
    script = f"""{dss_cases.BASE}
        var @run=DOScmd
        @run touch {made}
        dos touch {made}
        set editor="touch {made}" datapath="{tmp_path}" recorder=yes tracecontrol=yes
        New Generator.g bus1=hill kv=12.47 kw=5 debug=yes
        New Loadshape.s npts=1 mult=[1] action=dblsave
        solve
        export voltages {made}
        save circuit dir={made}
        show voltages"""
    feeder = fo.load_feeder(path := written(tmp_path, "a.dss", script))
    assert list(tmp_path.iterdir()) == [path]
    assert noted(feeder, "doscmd")
    given_to_engine = "\n".join(dss_script.read_script(path).statements)
    assert not re.search(r"touch|made|debug|save|export|show|recorder|trace", given_to_engine)


@pytest.mark.parametrize(("suffix", "include"), [("dss", "Redirect {}.dss\n")])
def test_loops_depth_and_size_are_refused(suffix, include, tmp_path, monkeypatch):
    def refusal(files):
        for name, text in files.items():
            written(tmp_path, f"{name}.{suffix}", text)
        with pytest.raises(fo.InputError) as caught:
            fo.load_feeder(tmp_path / f"0.{suffix}")
        return str(caught.value)

    assert f"loop: 0.{suffix} > 1.{suffix} > 0.{suffix}" in refusal({0: include.format(1), 1: include.format(0)})
    assert "more than 32 deep" in refusal({n: include.format(n + 1) for n in range(40)})
    monkeypatch.setattr(includes, "MAX_INCLUDES", 500)
    assert "more than 500 times" in refusal({n: include.format(n + 1) * 2 * (n < 25) for n in range(26)})
    monkeypatch.setattr(includes, "MAX_CHARACTERS", 10**6)
    assert "larger than the limit of 1 MB" in refusal({0: include.format(1), 1: " " * 10**6})


def test_our_list_of_opendss_words_is_the_engines():
    program = """if 1:
        import contextlib, sys
        from opendssdirect import dss
        dss("new circuit.a")
        print(*(dss.Executive.Command(n + 1) for n in range(dss.Executive.NumCommands())))
        print(*(dss.Executive.Option(n + 1) for n in range(dss.Executive.NumOptions())))
        for kind in sys.argv[1:]:
            with contextlib.suppress(Exception):
                dss(f"new {kind}.a")
            print(*dss.Element.AllPropertyNames())"""
    printed = subprocess.check_output([sys.executable, "-c", program, *words.PROPERTIES], text=True)
    assert [line.split() for line in printed.lower().splitlines()] == [
        words.COMMANDS,
        words.OPTIONS,
        *words.PROPERTIES.values(),
    ]
    assert set(words.PROPERTIES) == allowed.CLASSES


def test_each_of_the_engines_words_is_passed_on_left_out_or_refused():
    read_here = "new edit more m ~ select batchedit redirect compile set solve solveall clear clearall var cd doscmd"
    sets = (allowed.COMMANDS, allowed.SWITCHING_COMMANDS, allowed.OUTPUT_COMMANDS, allowed.REFUSED_COMMANDS)
    own = [*read_here.split(), "estimate", "buscoords", "latlongcoords", "setbusxy"]
    assert sorted([*own, *(word for each in sets for word in each)]) == sorted(words.COMMANDS)
    options = [*allowed.OPTIONS, *allowed.SELECTING_OPTIONS, *allowed.OUTPUT_OPTIONS, "datapath"]
    assert len(set(options)) == len(options) and set(options) >= set(words.OPTIONS)


@settings(max_examples=300)
@given(EDITS)
def test_whatever_a_script_holds_only_allowed_statements_pass(tmp_path_factory, edits):
    with contextlib.suppress(fo.InputError):
        path = written(tmp_path_factory.getbasetemp(), "fuzz.dss", damaged(DSS, edits))
        for statement in filter(None, dss_script.read_script(path).statements):
            assert statement.isascii()
            assert len(statement.splitlines()) == 1
            (_, verb), *rest = parameters(statement)
            assert verb in {
                "new",
                "edit",
                "more",
                "batchedit",
                "set",
                "solve",
                *allowed.COMMANDS,
                *allowed.SWITCHING_COMMANDS,
            }
            if verb in ("new", "edit", "batchedit"):
                kind = rest[0][1].partition(".")[0].replace("circuit", "vsource")
                known = set(words.PROPERTIES[kind]) - allowed.OUTPUT_PROPERTIES - allowed.REFUSED_PROPERTIES
                assert {name for name, _ in rest[1:]} <= known
            if verb == "more":
                assert {name for name, _ in rest} <= known


TABLES = table_files(rich_feeder(1))


@settings(max_examples=150)
@given(st.sampled_from(sorted(TABLES)), EDITS)
def test_whatever_a_table_holds_it_is_read_or_refused(tmp_path_factory, name, edits):
    folder = tmp_path_factory.getbasetemp() / "fuzz"
    for each, text in TABLES.items():
        written(folder, each, damaged(text, edits) if each == name else text)
    with contextlib.suppress(fo.InputError):
        assert read_tables(folder).sources
