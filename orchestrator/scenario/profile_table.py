"""Profiles from a table, in multiples, per cent or kW."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from statistics import fmean

from orchestrator.formats.tables.header import Renames
from orchestrator.formats.tables.headings import Clue, Layout, Words
from orchestrator.formats.tables.rows import Row, Table, quoted
from orchestrator.formats.tables.sheet import read_table
from orchestrator.formats.tables.units import HOURS, KW, PER_UNIT
from orchestrator.model.errors import Fault, Faults, InputError, listing
from orchestrator.scenario.profile_hours import rows_by_hour
from orchestrator.scenario.profile_weather import IRRADIANCES, WEATHER_WORDS, pv_from_weather
from orchestrator.scenario.profiles import Profiles
from orchestrator.scenario.pv_module import PvModule

_LOAD = "load,demand,feeder load,total load,feeder demand,total demand"
_PV = "pv,solar,sun,solar pv,pv output,solar output,pv generation,solar generation,pv power,solar power"
_MULTIPLES = ("", "multiplier", "multiple", "mult", "factor", "shape", "profile", "scale")


def _multiples(stems: str) -> str:
    return ",".join(f"{stem} {word}" for stem in stems.split(",") for word in _MULTIPLES)


_LAYOUT = Layout(
    ("hour|timestamp|time|hour_ending|date", "load|load_kw"),
    ("pv", "pv_kw"),
    ("year", "month", "day", "minute", *WEATHER_WORDS),
    {
        "hour": Words(
            "hours,hr,h,hour 0 23,hour 1 24,hour of day,hour of year,hour beginning,hour starting",
            "hour,time,t",
            {"h": HOURS["h"]},
        ),
        "hour_ending": Words("he"),
        "timestamp": Words(
            "date time,date per time,date and time,local time,utc,time utc,timestamp utc,datetime utc,start time,"
            "interval start,interval beginning,period start,interval end,interval ending,period end,period ending"
        ),
        "time": Words("time of day"),
        "load": Words(f"{_multiples(_LOAD)},multiplier,mult", _LOAD, PER_UNIT),
        "load_kw": Words("", f"{_LOAD},p,power,", KW),
        "pv": Words(f"{_multiples(_PV)},pv capacity factor", _PV, PER_UNIT),
        "pv_kw": Words("", _PV, KW),
        **WEATHER_WORDS,
    },
    name="profiles",
    mappable=True,
)
_WITH_PV = replace(
    _LAYOUT, clues=[Clue(" ".join(("pv", "pv_kw", *IRRADIANCES)), r"^(?!(day of week|weekday|season|day type)$)")]
)
_MOST_LOAD, _LIKELY_LOAD, _ROUNDING = 10, 2, 1.0005


def read_profiles(
    path: Path,
    load_kw: float,
    pv_kw: float,
    uses_pv: bool,
    renames: Renames | None = None,
    module: PvModule | None = None,
) -> Profiles:
    """A column in kW is the whole feeder's, whose ratings are `load_kw` and `pv_kw`."""
    table = read_table(path, _WITH_PV if uses_pv else _LAYOUT, renames=renames)
    if not table.rows:
        raise InputError(Fault("the table has no hours", table.file))
    by_hour = rows_by_hour(table)
    load = _multiples_of(table, "load", load_kw, _MOST_LOAD)
    if max(load.values()) > _LIKELY_LOAD and "load" in table.headings:
        table.note(f"load reaches {max(load.values()):g} times the rated load; if it is in MW, name it load_mw")
    unused = [quoted(table.headings[column]) for column in WEATHER_WORDS if column in table.headings]
    if "pv" in table.headings or "pv_kw" in table.headings:
        pv, why = _multiples_of(table, "pv", pv_kw, 1), "a column gives pv"
    elif uses_pv and not table.headings.keys().isdisjoint(IRRADIANCES):
        pv, why = pv_from_weather(table, module or PvModule(), len(by_hour) == len(table.rows)), ""
    else:
        why = "no column gives irradiance" if uses_pv else "there is no PV"
        pv = dict.fromkeys(load, 1.0)
        if uses_pv:
            table.note("no column gives pv, so PV is at its rating in every hour, even at night")
    if why and unused:
        table.note(f"did not use {listing(unused)}, as {why}")

    def hourly(values: dict[int, float]) -> tuple[float, ...]:
        return tuple(fmean(values[row.line] for row in rows) for rows in by_hour.values())

    return Profiles(hourly(load), hourly(pv), next(iter(by_hour)), tuple(table.notes))


def _multiples_of(table: Table, quantity: str, rated_kw: float, most: float) -> dict[int, float]:
    """By line."""
    column = quantity if quantity in table.headings else f"{quantity}_kw"
    values, faults = {}, Faults()
    for row in table.rows:
        with faults.at():
            values[row.line] = row.number(column, least=0)
    faults.raise_any()
    highest = max(table.rows, key=lambda row: values[row.line])
    if column == quantity:
        if values[highest.line] > most:
            advice = f"if it is in kW or per cent, name it {quantity}_kw or {quantity}_pct"
            raise _too_high(highest, column, f"is no multiple of the rating, such as 0.8; {advice}")
        return values
    base_kw = rated_kw or values[highest.line] or 1.0
    if values[highest.line] > most * base_kw * _ROUNDING:
        raise _too_high(highest, column, f"is too much for the feeder's rated {rated_kw:,.6g} kW of {quantity}")
    base = f"the feeder's rated {rated_kw:,.6g} kW" if rated_kw else "its own peak, as the feeder has none"
    table.note(f"divided {quantity} by {base}, so that it peaks at {values[highest.line] / base_kw:.3g}")
    return {line: min(value / base_kw, most) for line, value in values.items()}


def _too_high(row: Row, column: str, why: str) -> InputError:
    return row.error(f"{row.label(column)} reaches {row.text(column)}, which {why}")
