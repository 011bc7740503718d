"""`feeder study` on feeders with open points, fuses, loops and neighbours."""

from pathlib import Path

import pytest

import orchestrator as fo
from orchestrator.runs.result import stored_of
from orchestrator.studies.common import candidates
from orchestrator.studies.networks.summary import summarise
from tests.formats.checks import written

CASES = Path(__file__).parents[1] / "cases" / "operating"
RING = """New Circuit.c bus1=sub basekv=12.47 pu=1.03
New LineCode.oh nphases=3 r1=0.30 x1=0.39 r0=0.60 x0=1.20 units=km normamps=340
New Line.head bus1=sub bus2=a switch=yes
New Line.ab bus1=a bus2=b linecode=oh length=1 units=km
New Line.mid bus1=b bus2=c switch=yes
New Line.cd bus1=c bus2=d linecode=oh length=1 units=km
New Line.back bus1=sub bus2=e linecode=oh length=4 units=km
New Line.tie bus1=e bus2=d switch=yes enabled=no
New Line.edge bus1=d bus2=beyond switch=yes
Open Line.edge 1
New Load.b bus1=b kv=12.47 kw=900
New Load.d bus1=d kv=12.47 kw=200
"""


def studied(path, **options):
    return fo.study(path, workers=1, engine="opendss", **options)


def ring(tmp_path, keys="", version=2, **options):
    written(tmp_path, "m.dss", RING)
    return studied(
        written(tmp_path, "s.yaml", f"format: {version}\nfeeder: m.dss\ncritical_loads: [d]\n{keys}"), **options
    )


def moves(table):
    return list(zip(table.to_open, table.to_close, strict=True))


def answer(result):
    return " ".join(summarise(stored_of(result)).answer)


@pytest.mark.parametrize("every", [False, True])
@pytest.mark.parametrize("case", ["closes-neighbour-ties", "parallel-transformers"])
def test_the_one_network_is_the_normal_state(case, every):
    result = studied(CASES / case / "s.yaml", all_configurations=every)
    assert moves(result.networks) == [("", "")]
    assert result.networks.recommended.all()


def test_the_normal_state_survives_the_path_rules_and_the_note_names_the_key():
    result = studied(CASES / "der-blocks-grid" / "s.yaml")
    assert moves(result.networks) == [("", "")] * 2
    assert result.networks.recommended.all()
    (note,) = (warning for warning in result.warnings if "paths." in warning)
    assert note.endswith("see paths.through_sources")


def test_a_load_that_no_path_reaches_blames_only_the_bar(tmp_path):
    result = ring(tmp_path, "paths: {no_transit: [b, e], through_sources: false}")
    assert moves(result.networks) == [("", "")]
    assert [each[-20:] for each in result.warnings if "paths." in each] == ["see paths.no_transit"]


def test_a_normal_state_with_a_dead_critical_load_is_listed_and_fails(tmp_path):
    result = ring(tmp_path, "open: [mid]")
    assert result.networks.verdict.tolist() == ["unfed_load", "feasible", "feasible"]
    assert "Doing nothing fails" in answer(result)


@pytest.mark.parametrize(("version", "opened"), [(1, "head"), (2, "mid")])
def test_the_open_point_moves_the_least_load_except_in_format_1(version, opened, tmp_path):
    assert moves(ring(tmp_path, version=version).networks) == [("", ""), (opened, "tie")]


@pytest.mark.parametrize("every", [False, True])
@pytest.mark.parametrize(
    ("keys", "others"),
    [
        ("devices: [{branch: mid, kind: fuse}]", [("head", "tie")]),
        ("restoration: {stuck: [mid]}", [("head", "tie")]),
        ("devices: [{branch: tie, kind: fuse}]", []),
        ("close: [tie]", []),
    ],
)
def test_fuses_stuck_switches_and_normal_loops_stay_as_they_are(keys, others, every, tmp_path):
    networks = ring(tmp_path, keys, all_configurations=every).networks
    assert moves(networks) == [("", ""), *others]
    assert networks.feasible.all()


def test_remote_only_binds_after_damage_alone(tmp_path):
    keys = "devices: [{branch: tie, remote: false}]\ncontingencies: {cut: {damage: [ab]}}\n"
    assert moves(ring(tmp_path, keys).contingency_networks)[0][1] == "tie"
    result = ring(tmp_path, keys + "restoration: {remote_only: true}")
    assert len(result.networks) == 2
    assert "tie" not in result.contingency_networks.to_close.tolist()


@pytest.mark.parametrize(("kva", "verdict"), [(500, "feasible"), (100, "overload")])
def test_a_neighbour_is_one_more_way_within_what_it_can_give(kva, verdict, tmp_path):
    networks = ring(tmp_path, f"neighbours: [{{switch: edge, kva: {kva}}}]").networks
    assert dict(zip(moves(networks), networks.verdict, strict=True)) == {
        ("", ""): "feasible",
        ("mid", "tie"): "feasible",
        ("mid", "edge"): verdict,
    }
    assert networks.tri_score.notna().tolist()[0]


def test_a_recommendation_stands_beside_doing_nothing(tmp_path):
    result = ring(tmp_path, "scoring: {fnri: {weights: {bce: 1}}}")
    normal, moved = result.networks.losses_kw
    assert "ranks 2 of 2. The switching takes the score from 0.0000 to 1.0000" in answer(result)
    assert f"losses from {normal:.1f} to {moved:.1f} kW" in answer(result)


def test_contingency_switching_says_where_it_starts_and_if_that_fails(tmp_path):
    keys = "network_names: {dark: [mid, tie, edge]}\ncontingencies: {x: {damage: [ab]}, y: {damage: [ab], start: dark}}"
    said = answer(ring(tmp_path, keys))
    assert "Contingency x, from the normal state in base: " in said
    assert "contingency y starts from dark in base, which fails before any damage: unfed_load" in said


def test_a_bound_is_stated_and_max_operations_replaces_it(tmp_path, monkeypatch):
    monkeypatch.setattr(candidates, "MOST_BUS_SOLVES", 1)
    written(tmp_path, "m.dss", RING + "New Line.far bus1=beyond bus2=sub switch=yes enabled=no\n")
    path = written(tmp_path, "s.yaml", "format: 2\nfeeder: m.dss\ncritical_loads: [d]\n")
    bounded, wider = studied(path), studied(path, max_operations=3)
    assert bounded.networks.switch_operations.tolist() == [0, 2]
    assert any("at most 1 open switch are studied" in warning for warning in bounded.warnings)
    assert wider.networks.switch_operations.tolist() == [0, 2, 3]
    assert not any("too many" in warning for warning in wider.warnings)


def test_a_secondary_network_has_one_feasible_network(corpus, tmp_path):
    fo.init(corpus / "dss/LVTestCaseNorthAmerican/Master.dss").write(tmp_path)
    networks = studied(tmp_path).networks
    assert (moves(networks), networks.feasible.all(), networks.tri_score.notna().all()) == ([("", "")], True, True)
