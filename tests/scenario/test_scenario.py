import json

import jsonschema
import pytest
import yaml

import orchestrator as fo
from orchestrator.formats.bundled import bundled_scenarios
from orchestrator.scenario.scenario import resolve
from orchestrator.scenario.schema import ScenarioFile
from tests.regenerate import generated_files


def faults_of(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(fo.InputError) as error:
        fo.load_scenario(tmp_path / "s.yaml")
    return [(fault.line, fault.message) for fault in error.value.faults]


def test_all_faults_are_reported_at_once_with_their_lines(tmp_path):
    text = """\
format: 1
feeder: ieee123
critical_loads:
  - 48
  - bus 480
limts: {v_min_pu: 0.9}
cases:
  sun:
    ders:
      - {bus: 49, kww: 300}
      - {bus: 49, kw: -5}
      - {bus: 4500, kw: 10}
    ties:
      - {from_bus: 2, to_bus: 10}
  sun: {}
paths: {open_first: [1-2]}
scoring:
  tri: {weights: {diametre: 1}}
"""
    assert faults_of(tmp_path, text) == [
        (5, 'critical load "bus 480" is not in the feeder; did you mean "48"?'),
        (6, 'unknown key "limts"; did you mean "limits"?'),
        (10, 'unknown key "kww"; did you mean "kw"?'),
        (11, 'kw must be greater than 0, not "-5"'),
        (12, 'bus "4500" is not in the feeder; did you mean "450"?'),
        (14, "buses 2 and 10 have no phase in common"),
        (15, '"sun" is already given on line 8'),
        (16, 'line "1-2" has no switch'),
        (18, 'tri has no metric "diametre"; did you mean "diameter"?'),
    ]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "a scenario is a set of"),
        ("format: 1\n", 1, '"feeder" is missing'),
        ("format: 9\nfeeder: ieee123\n", 1, "needs a newer"),
        ("format: 1\nfeeder: ieee132\n", 2, 'did you mean "ieee123"'),
        ("format: 1\nfeeder: s.yaml\n", 2, "leads back"),
        ("format: 1\nfeeder: ieee123\nlimits:\n\tv_min_pu: 1\n", 4, "a tab cannot indent"),
        ("format: 1\nfeeder: ieee123\nlimits:\n  v_min_pu: 0,9\n", 4, "write decimals with a point"),
        ("format: 1\nfeeder: ieee123\nlimits: {v_min_pu: 1.2}\n", 3, "must be under v_max_pu"),
        ("format: 1\nfeeder: ieee123\nders: [{bus: 49, kw: 4,5}]\n", 3, 'unknown key "5"'),
        ("format: 1\nfeeder: ieee123\nders: [{bus: 49, kw: .nan}]\n", 3, "must be a number"),
        ("format: 1\nfeeder: ieee123\ncritical_loads: 48\n", 3, "must be a list"),
        ("format: 1\nfeeder: ieee123\ncritical_loads: [13]\n", 3, "a bus without load"),
        (
            "format: 1\nfeeder: ieee123\nties: [{from_bus: 2, to_bus: 7, code: 1, length_ft: 9}]\n",
            3,
            "needs phase a and c",
        ),
        ("format: 1\nfeeder: ieee123\nassumptions: &a [*a]\n", 3, "nests too deeply"),
    ],
)
def test_bad_files_name_the_line_and_cause(tmp_path, text, line, message):
    assert any(at == line and message in said for at, said in faults_of(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_that_look_like_other_things_stay_names(tmp_path, encoding):
    names = ["149", "010", "1e3", "no", "10", "Église"]
    (tmp_path / "net").mkdir()
    tables = {
        "sources": "bus,kv_ll\nhead,12.47\n",
        "lines": "from_bus,to_bus,r_ohm,x_ohm\n" + "".join(f"head,{name},1,1\n" for name in names),
        "loads": "bus,kw,kvar\n" + "".join(f"{name},10,1\n" for name in names),
    }
    for table, text in tables.items():
        (tmp_path / "net" / f"{table}.csv").write_text(text, encoding=encoding)
    text = "format: 1\nfeeder: .\\net\ncritical_loads: [149, 010, 1e3, no, Église]\npriorities: {010: 2}\n"
    (tmp_path / "s.yaml").write_text(text, encoding=encoding, newline="\r\n")
    result = fo.study(tmp_path / "s.yaml", workers=1)
    assert list(result.possible_networks.critical_loads) == ["149 010 1e3 no Église"]
    assert result.networks.feasible.all()


def test_the_json_schema_accepts_the_bundled_scenarios():
    schema = ScenarioFile.model_json_schema()
    for path in bundled_scenarios().values():
        content = json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8"))))
        jsonschema.validate(content, schema)
        assert fo.load_scenario(path).cases
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"format": 1, "feeder": "x", "limts": {}}, schema)


@pytest.mark.parametrize("path", generated_files(), ids=lambda path: path.name)
def test_generated_files_are_current(path):
    """If this fails, run `python -m tests.regenerate`."""
    assert path.read_text(encoding="utf-8") == generated_files()[path]


def resolved_from(tmp_path, text):
    (tmp_path / "s.yaml").write_text(f"feeder: ieee123\n{text}")
    return resolve(tmp_path / "s.yaml")


def test_format_1_is_format_2_with_its_defaults_stated(tmp_path):
    old = resolved_from(tmp_path, "format: 1\nlimits: {no_worse_margin_pu: 0.03}\npaths: {through_sources: true}")
    stated = """format: 2
limits: {judge: absolute, after_damage: normal, no_worse_margin_pu: 0.03, no_worse_margin_pct: 3}
paths: {open_next: first_listed}
restoration: {shedding: load}
plan: {hardening: {method: paper}}
"""
    assert old.spec.model_dump() == resolved_from(tmp_path, stated).spec.model_dump()
    assert not resolved_from(tmp_path, "format: 1").path_rules.through_sources


def test_a_scenario_corrects_what_was_inferred(tmp_path):
    text = """format: 2
ders: [{bus: 49, kw: 100}]
devices: [{branch: 13-18, kind: recloser, end: 18, remote: false, rating_a: 280}]
assets: [{branch: 13-18, asset_class: station, emergency_a: 700}]
loads: [{load: 76, customers: 10, customer_class: hospital, sheddable: true}]
existing_ders: [{der: 49, grid_forming: false, energy_kwh: 50}]
"""
    feeder = resolved_from(tmp_path, text).feeder()
    line = feeder.find_switch("13-18")
    assert (line.device.kind, line.device.end, line.device.manual, line.device.rating_a) == (
        "recloser",
        "to",
        True,
        280,
    )
    assert (line.asset_class, line.emergency_a) == ("station", 700)
    loads = [load for load in feeder.loads if load.bus == "76"]
    assert sum(load.customers for load in loads) == 10 and all(load.sheddable for load in loads)
    assert (feeder.ders[0].grid_forming, feeder.ders[0].energy_kwh) == (False, 50)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("devices: [{branch: 13-18, kind: fuse, remote: true}]", "a fuse is always manual"),
        ("devices: [{branch: 13-18, kind: relay}]", "kind must be"),
        ("devices: [{branch: 13-18, end: 21}]", "is bus 13 or 18, or both"),
        ("devices: [{branch: reg150}]", "cannot have a device"),
        ("devices: [{branch: 13}]", "bus 13 is not a line"),
        ("assets: [{branch: 13-18, emergency_a: 10}]", "at least the normal rating"),
        ("assets: [{branch: 13-18, emergency_kva: 9000}]", "takes emergency_a"),
        ("loads: [{load: 13}]", "neither a load nor a bus with load"),
        ("existing_ders: [{der: x}]", 'DER "x" is not in the feeder'),
        ("neighbours: [{switch: 13-152, kva: 100}]", "is closed in the normal state"),
        ("neighbours: [{switch: 151-300, kva: 100}]", "leads to no unmodelled feeder"),
    ],
)
def test_a_wrong_correction_is_refused_at_its_line(tmp_path, entry, message):
    with pytest.raises(fo.InputError, match=rf"s\.yaml:3: .*{message}"):
        resolved_from(tmp_path, f"format: 2\n{entry}")
