"""A GridLAB-D model runs nothing and writes nothing, and no text makes the reader do anything but read or refuse it."""

import contextlib
import re

import pytest
from hypothesis import given, settings

import orchestrator as fo
from orchestrator.formats import includes
from orchestrator.formats.glm import allowed
from orchestrator.formats.glm.catalogue import Catalogue
from orchestrator.formats.glm.original import SafeModel
from orchestrator.formats.glm.script import read_script
from tests.formats.checks import noted, written
from tests.formats.test_glm_reader import BASE, CASES
from tests.formats.test_safety import EDITS, damaged

RICH = (
    BASE
    + "".join(CASES[kind] for kind in ("service", "regulator and capacitor", "switches and a reactor", "inverter"))
    + """
    class tick { double value[kW]; }
    schedule day { * * * * * 0.5; }
    object house:..2 { parent home; object lights { shape "type: analog; schedule: day; power: 1 kW"; }; }
    object recorder { parent hill; file out.csv; property voltage_A; }"""
)
PLAYER = "object player {{ parent mill; property constant_power_A; file {}; }}\n"


def safe_model(path):
    return SafeModel(Catalogue(read_script(path, {})))


def test_a_model_runs_and_writes_nothing(tmp_path):
    made = tmp_path / "made"
    model = f"""{BASE}
        #define RUN=#system touch {made}
        ${{RUN}}
        #start touch {made}
        #set savefile={made}
        #set powerflow::NR_matrix_file={made}
        #option redirect output:{made}
        script on_init touch {made};
        module powerflow {{ lu_solver "{made}"; NR_matrix_file {made}; NR_matrix_output_interval ALL; }}
        module connection;
        class mine {{ intrinsic create(object parent) {{ system("touch {made}"); }}; }}
        object voltdump {{ filename {made}; }}
        object fault_check {{ check_mode ONCHANGE; output_filename {made}; }}
        object helics_msg {{ configure {made}; }}
        object load {{ name x; parent hill; phases AN; on_init "touch {made}";
            groupid "a;}} #system touch {made}"; }}"""
    feeder = fo.load_feeder(path := written(tmp_path, "a.glm", model))
    assert list(tmp_path.iterdir()) == [path]
    assert noted(feeder, "may not run programs: #system, #start, #option, script, class mine and on_init")
    assert noted(feeder, "may not load code or open a connection: helics_msg, lu_solver and module connection")
    assert not re.search(r"made|#s[yt]|connection", safe_model(path).text)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("class mine { intrinsic init(object p) { return 1; }; }\nobject mine { }", r":17: .*has code of its own"),
        ("object player { parent mill; mode plot; }", r":16: .*mode plot, which GridLAB-D may not be given"),
        ("object player { parent mill; property output_filename; }", r":16: .*may not change as it runs"),
        ("object player { property powerflow::lu_solver; }", r":16: .*may not change as it runs"),
        ("object house { logfile x; }", r":16: .*logfile x, which GridLAB-D may not be given"),
        ("modify mill.load_class ../x;", r":16: load_class .* not a value that GridLAB-D may be given"),
        ('object climate { city "a; b /x"; }', r":16: city .* not a value"),
        ("object climate { city `x`; }", r":16: city .* not a value"),
        ("schedule s { * * * * * $x; }", r":16: schedule s holds more than"),
    ],
)
def test_what_cannot_be_passed_on_is_refused(extra, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        fo.load_feeder(written(tmp_path, "a.glm", BASE + extra))


def test_loops_depth_and_size_are_refused(tmp_path, monkeypatch):
    def refusal(files):
        for name, text in files.items():
            written(tmp_path, f"{name}.glm", text)
        with pytest.raises(fo.InputError) as caught:
            fo.load_feeder(tmp_path / "0.glm")
        return str(caught.value)

    include = '#include "{}.glm"\n'.format
    assert "loop: 0.glm > 1.glm > 0.glm" in refusal({0: include(1), 1: include(0)})
    assert "more than 32 deep" in refusal({n: include(n + 1) for n in range(40)})
    assert "nested more than 32 deep" in refusal({0: "schedule s {" * 40})
    assert "add more than 10 MB" in refusal({0: "object house:..900 { object lights:..900 { }; }"})
    macros = "#define M0=xxxxxxxx\n" + "".join(f"#define M{n + 1}=" + f"${{M{n}}}" * 10 + "\n" for n in range(12))
    assert "add more than 10 MB" in refusal({0: macros})
    monkeypatch.setattr(includes, "MAX_INCLUDES", 500)
    assert "more than 500 times" in refusal({n: include(n + 1) * 2 * (n < 25) for n in range(26)})
    monkeypatch.setattr(includes, "MAX_CHARACTERS", 10**6)
    assert "larger than the limit of 1 MB" in refusal({0: include(1), 1: " " * 10**6})
    assert "0.glm:16: the model is larger than the limit of 1 MB" in refusal({0: BASE + PLAYER.format("1.glm")})


def test_a_data_file_is_copied_once_under_a_name_of_ours(tmp_path):
    written(tmp_path, "Day Shapes/Mill.CSV", "2000-01-01 00:00:00,5\r\n", "utf-16")
    model = safe_model(written(tmp_path, "a.glm", BASE + PLAYER.format('"day shapes\\mill.csv"') * 2))
    assert model.files == {"data_0.csv": "2000-01-01 00:00:00,5\n"}
    assert model.text.count("file data_0.csv;") == 2


@settings(max_examples=300)
@given(EDITS)
def test_whatever_a_model_holds_only_allowed_statements_pass(tmp_path_factory, edits):
    with contextlib.suppress(fo.InputError):
        text = safe_model(written(tmp_path_factory.getbasetemp(), "fuzz.glm", damaged(RICH, edits))).text
        assert text.isascii()
        assert not re.search(r"[$`\\]|//|#(?!set \w)|\bout\.csv", text)
        assert set(re.findall(r"^module (\w+)", text, re.MULTILINE)) <= set(allowed.MODULES)
        own = re.findall(r"^class (\S+)", text, re.MULTILINE)
        assert set(re.findall(r"^object (\S+)", text, re.MULTILINE)) <= {*allowed.MODULE_OF, *own}


@settings(max_examples=40)
@given(EDITS)
def test_whatever_a_model_holds_it_is_read_or_refused(tmp_path_factory, edits):
    with contextlib.suppress(fo.InputError):
        assert fo.load_feeder(written(tmp_path_factory.getbasetemp(), "fuzz.glm", damaged(RICH, edits))).sources
