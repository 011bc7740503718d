"""Profiles as meters and spreadsheets give them."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import orchestrator as fo
from orchestrator.scenario.profile_table import read_profiles
from orchestrator.scenario.scenario import resolve
from tests.formats.test_planners_tables import CASES
from tests.formats.test_workbooks import saved

DAY = [round(0.3 + hour / 40, 3) for hour in range(24)]


def read(folder, header, rows, uses_pv=False):
    (folder / "p.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), encoding="utf-8")
    return read_profiles(folder / "p.csv", 2000, 500, uses_pv)


def said(profiles, text):
    return any(text in note for note in profiles.notes)


def stamps(start, count, minutes=60):
    return [start + timedelta(minutes=minutes * index) for index in range(count)]


FORMS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%MZ", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %H:%M", "%d.%m.%y %H:%M", "%H:%M"]
FORMS += ["%d-%b-%Y %H:%M", '"%a %B %d, %Y %I %p"', "%Y/%m/%d %H:%M:%S.%f+01:00", "%m/%d %H:%M"]


@given(st.sampled_from(FORMS), st.dates(datetime(2024, 1, 1).date(), datetime(2024, 12, 28).date()), st.data())
def test_any_form_of_time_at_any_step_gives_the_hourly_means(tmp_path_factory, form, day, data):
    step = 60 if "%M" not in form else data.draw(st.sampled_from([5, 15, 30, 60]))
    times = stamps(datetime(day.year, day.month, day.day), 48 * 60 // step, step)
    rows = [(each.strftime(form), DAY[each.hour] + (each.minute - (60 - step) / 2) / 1000) for each in times]
    profiles = read(tmp_path_factory.mktemp("p"), "Timestamp,Load", rows)
    assert (profiles.first_hour, profiles.load) == (0, pytest.approx(DAY * 2))


@pytest.mark.parametrize(
    ("header", "first_hour", "row"),
    [
        ("hour,load", 1, lambda day, hour: (hour + 1,)),
        ("Hour Ending,load", 0, lambda day, hour: (hour + 1,)),
        ("Date,HE,load", 0, lambda day, hour: (f"1/{day}/2025", hour + 1)),
        ("Date,Time,load", 0, lambda day, hour: (f"2025-01-0{day}", f"{hour}:00")),
        ("Year,Month,Day,Hour,Minute,load", 0, lambda day, hour: (2025, 1, day, hour, 30)),
        ("timestamp,hour,load", 0, lambda day, hour: (45657 + day + round(hour / 24, 5), hour)),
    ],
)
def test_hours_may_be_numbered_within_each_day(header, first_hour, row, tmp_path):
    profiles = read(tmp_path, header, [(*row(day, hour), DAY[hour]) for day in (1, 2) for hour in range(24)])
    assert (profiles.first_hour, list(profiles.load)) == (first_hour, DAY * 2)


def test_quarter_hours_stamped_at_their_end_and_newest_first(tmp_path):
    rows = [(each + timedelta(minutes=15), DAY[each.hour]) for each in stamps(datetime(2025, 1, 1), 96, 15)]
    profiles = read(tmp_path, "time,load", rows[::-1])
    assert (profiles.first_hour, profiles.load) == (0, pytest.approx(DAY))
    assert said(profiles, "the end of its row's interval") and said(profiles, "averaged the 15-minute rows")


@pytest.mark.parametrize(("zone", "form"), [("America/Chicago", "%m/%d/%Y %H:%M"), ("Australia/Sydney", "%FT%T%z")])
def test_a_year_keeps_every_hour_through_its_clock_changes(zone, form, tmp_path):
    times = stamps(datetime(2025, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(UTC), 8760)
    rows = [(each.astimezone(ZoneInfo(zone)).strftime(form), index / 1e4) for index, each in enumerate(times)]
    profiles = read(tmp_path, "timestamp,load", rows)
    assert (profiles.first_hour, list(profiles.load)) == (0, [load for _, load in rows])
    assert said(profiles, "the clocks") and not said(profiles, "ambiguous")


def test_a_typical_year_has_no_leap_day(tmp_path):
    times = [each for each in stamps(datetime(2024, 2, 28, tzinfo=timezone(timedelta())), 72) if each.day != 29]
    assert len(read(tmp_path, "timestamp,load", [(each, 1) for each in times]).load) == 48


def test_ambiguous_days_and_months_are_said(tmp_path):
    rows = [(each.strftime("%d/%m/%Y %H:%M"), 1) for each in stamps(datetime(2025, 2, 1), 48)]
    assert said(read(tmp_path, "time,load", rows), 'ambiguous in "01/02/2025 00:00"; read day first')
    assert said(read(tmp_path, "time,load", rows[:24]), "the hours are the same either way")


def test_kw_and_per_cent_become_multiples_of_the_ratings(tmp_path):
    for header, row in {
        "Demand (MW),Solar (kW)": (1.5, 100),
        "Load (%),PV %": (75, 20),
        "load,pv": ("75%", 0.2),
    }.items():
        profiles = read(tmp_path, f"hour,{header}", [(0, *row)], uses_pv=True)
        assert (*profiles.load, *profiles.pv) == pytest.approx((0.75, 0.2))


def test_a_workbook_gives_its_sheet_of_profiles(tmp_path):
    for suffix, times in ((".xlsx", stamps(datetime(2025, 1, 1), 24)), (".xls", range(24))):
        sheets = {"Loads": [["bus", "kw"], [1, 2]], "Day": [["Time", "Load"], *zip(times, DAY, strict=True)]}
        assert read_profiles(saved(tmp_path / f"book{suffix}", sheets), 1, 0, False).load == pytest.approx(DAY)


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("hour,load,DNI", [(0, 1, 800)], r'p.csv:1: no column gives pv; "DNI" was not understood'),
        ("hour,load,GHI", [(0, 1, 0), (1, 1, 0.8)], r'p.csv:3: "GHI" reaches only 0.8 W/m2; .*kW/m2'),
        ("hour,load,GHI", [(0, 1, -999)], r"p.csv:2: .* is -999 W/m2"),
        ("hour,load,GHI,temp", [(0, 1, 800, 86)], r'p.csv:2: "temp" is 86 C, .*\(C, F or K\)'),
        ("hour,load,GHI,Roof temp", [(0, 1, 800, 30)], r'p.csv:1: no column gives the temperature; "Roof temp"'),
        ("hour,load,GHI,temp", [(0, 1, 800, "")], r"p.csv:2: temperature_c is missing"),
        ("time,load,GHI (Wh/m2)", [("0:00", 1, 90), ("0:30", 1, 80)], r"p.csv:2: .* is energy"),
        ("hour,load", [(0, 900)], r"p.csv:2: load reaches 900.*load_kw or load_pct"),
        ("hour,load,pv_kw", [(0, 1, 600)], r"too much for the feeder's rated 500 kW"),
        ("hour,load,pv", [(0, 1, 0), (1, 1, "")], r"p.csv:3: pv is missing"),
        ("hour,load", [(0, 1), (1, 1), (3, 1)], r"p.csv:4: .* 2 h after line 3, but the hours must be consecutive"),
        ("time,load", [(f"2025-03-11 0{hour}:00", 1) for hour in (0, 1, 3)], r"p.csv:4: .*must be consecutive"),
        ("time,load", [(f"2025-03-11 00:{minute}", 1) for minute in ("00", 15, 15)], r"p.csv:4: .*repeats"),
        ("date,load", [(f"2025-03-1{day}", 1) for day in (1, 2)], r"24 h after line 2"),
        ("time,load", [("noon", 1)], r'p.csv:2: time is "noon"'),
    ],
)
def test_a_profile_that_is_not_understood_is_refused(header, rows, message, tmp_path):
    with pytest.raises(fo.InputError, match=message):
        read(tmp_path, header, rows, uses_pv=True)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("irradiance_w_m2,temperature_c", (800, 30)),
        ("Irradiance,Temperature", (800, 30)),
        ("GHI (W/m²),Air Temp (°F)", (800, 86)),
        ("Solar radiation [kW/m^2],T_amb [K]", (0.8, 303.15)),
        ("poa_global,temp_air,ghi", (800, 30, 650)),
        ("Sun (Wh/m2),Module temperature (ºC),Dry bulb (C)", (800, 55, 10)),
        ("irradiance,temperature", ("800 W/m2", "86 °F")),
        ("GHI,Temperature\n,,w/m2,F", (800, 86)),
    ],
)
def test_pv_follows_irradiance_and_temperature(header, cells, tmp_path):
    """At 800 W/m2 the cells are 25 C over the air, and so 30 C over their rating."""
    assert read(tmp_path, f"hour,load,{header}", [(0, 1, *cells)], uses_pv=True).pv == pytest.approx([0.8 * 0.88])


def test_the_scenario_gives_the_module(tmp_path):
    (tmp_path / "p.csv").write_text("hour,load,irradiance,temp\n0,1,-3,5\n1,1,500,45\n2,1,1200,-20\n")
    keys = "pv_module: {power_pct_per_c: -0.5, noct_c: 20, losses_pct: 10}\nders: [{bus: 5, kw: 9, technology: pv}]"
    (tmp_path / "s.yaml").write_text(f"format: 2\nfeeder: bw33\nprofiles: p.csv\n{keys}")
    profiles = resolve(tmp_path / "s.yaml").profiles
    assert profiles.pv == pytest.approx([0, 0.5 * 0.9 * 0.9, 1]) and said(profiles, "noct_c 20")


def test_weather_that_is_missing_or_not_used_is_said(tmp_path):
    cool = read(tmp_path, "hour,load,irradiance", [(0, 1, 600)], uses_pv=True)
    assert cool.pv == (0.6,) and said(cool, "the cells are at 25 C")
    given = read(tmp_path, "hour,load,pv,GHI,temp", [(0, 1, 0.3, 600, "hot")], uses_pv=True)
    assert given.pv == (0.3,) and said(given, 'did not use "GHI" and "temp", as a column gives pv')


def test_pv_without_a_profile_is_said_to_shine_at_night(tmp_path):
    assert said(read(tmp_path, "hour,load", [(0, 1)], uses_pv=True), "even at night")


def test_the_cases():
    result = fo.restore(CASES / "profile-pv-skipped/scenario.yaml", damage="1", hour=20, engine="opendss", workers=1)
    assert set(result.islands.hours.round(1)) == {2.2}
    assert any('"solar" as pv' in warning for warning in result.warnings)
    assert read_profiles(CASES / "planner-headers/profiles.csv", 1, 1, True).pv == (0.1,) * 24
