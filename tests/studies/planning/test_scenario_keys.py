import pytest

import orchestrator as fo
from orchestrator.hazards.fragility import Weather
from orchestrator.model.errors import InputError
from orchestrator.scenario.scenario import resolve

FAULTY = """\
format: 1
feeder: bw33
storm:
  lines: lines.csv
  regions:
    coast: {wind_m_s: 50, lines: [2-3, 40-41]}
    hills: {lines: [3-2], below: [99]}
  fragility:
    span: {from_m_s: 90, to_m_s: 60}
    pole: {median_m_s: 60}
    conductor:
      points:
        - {m_s: 10, probability: 0}
        - {m_s: 20, probability: 1.5}
costs:
  lost_load_kwh: -20
  switch: {capital: 100, upkeep: -1}
plan:
  ties:
    damage: [7, 700]
    construction: {r_ohm: 2}
  hardening:
    underground: [1-2, 2-1]
  zones:
    budgets: [1000]
    gas_sites: [34]
    site_kw: 50
"""
TABLE = "line,region,poles,failure_probability\n4-5,cost,,\n5-6,,2.5,\n6-7,,,1.2\n7-9,,,\n5-4,,,\n"


def test_every_fault_is_reported_at_once_with_its_line(tmp_path):
    (tmp_path / "storm.yaml").write_text(FAULTY)
    (tmp_path / "lines.csv").write_text(TABLE)
    with pytest.raises(InputError) as raised:
        fo.load_scenario(tmp_path / "storm.yaml")
    found = str(raised.value).replace(str(tmp_path), "").splitlines()
    expected = [
        'lines.csv:2: region "cost" is not in storm.regions; did you mean "coast"?',
        "lines.csv:3: poles must be a whole number, not 2.5",
        "lines.csv:4: failure_probability must be from 0 to 1, not 1.2",
        'lines.csv:5: line "7-9" is not in the feeder',
        'lines.csv:6: line "4-5" is already given on line 2',
        'storm.yaml:6: line "40-41" is not in the feeder',
        'storm.yaml:7: line "2-3" is in both the regions "coast" and "hills"',
        'storm.yaml:7: bus "99" is not in the feeder',
        "storm.yaml:9: span needs from_m_s under to_m_s",
        "storm.yaml:10: pole needs from_m_s and to_m_s, or median_m_s and beta, or points",
        'storm.yaml:14: probability must be less than or equal to 1, not "1.5"',
        'storm.yaml:16: lost_load_kwh must be greater than or equal to 0, not "-20"',
        'storm.yaml:17: upkeep must be greater than or equal to 0, not "-1"',
        'storm.yaml:20: element "700" is not in the feeder',
        "storm.yaml:21: give either a code, or both r_ohm and x_ohm",
        'storm.yaml:23: "2-1" is listed twice',
        'storm.yaml:26: bus "34" is not in the feeder',
        "storm.yaml:27: site_kw must be between 1 and 100 times step_kw",
    ]
    assert [message[1 : 1 + len(start)] for message, start in zip(found, expected, strict=True)] == expected


def test_a_line_takes_its_own_region_before_the_nearest_above(tmp_path):
    (tmp_path / "storm.yaml").write_text(
        "format: 1\nfeeder: bw33\nstorm:\n  wind_m_s: 10\n  flood_m_s: 1\n  lines: lines.csv\n  regions:\n"
        "    east: {wind_m_s: 20, below: [6]}\n    coast: {flood_m_s: 3, below: [15], lines: [8-7]}\n"
    )
    (tmp_path / "lines.csv").write_bytes("Line;Region\r\n17-18;East\r\n".encode("utf-16"))
    scenario = fo.load_scenario(tmp_path / "storm.yaml")
    regions = [
        resolve(scenario).planning.storm.region_of.get(line) for line in ("5-6", "6-7", "7-8", "8-9", "15-16", "17-18")
    ]
    assert regions == [None, "east", "coast", "east", "coast", "east"]
    assert [resolve(scenario).planning.storm.local_weather[line] for line in ("6-7", "7-8")] == [
        Weather(20, 1),
        Weather(10, 3),
    ]
    assert "lines.csv" in scenario.inputs
