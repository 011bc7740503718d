"""PV's profile from a table's irradiance and temperature."""

from __future__ import annotations

import re

from orchestrator.formats.tables.headings import Words
from orchestrator.formats.tables.rows import Row, Table
from orchestrator.formats.tables.units import CELSIUS, W_PER_M2, key_of
from orchestrator.model.errors import Faults
from orchestrator.scenario.pv_module import RATED_CELL_C, PvModule

_ON_MODULES = (
    "irradiance,solar irradiance,irradiation,radiation,solar radiation,insolation,poa,poa irradiance,poa global,"
    "plane of array irradiance,gti,global tilted irradiance,g i"
)
_HORIZONTAL = "ghi,global horizontal,global horizontal irradiance,global horizontal radiation,global radiation,g h"


def _temperatures(places: str) -> str:
    forms = ("{} temperature", "{} temp", "temperature {}", "temp {}", "t {}")
    return ",".join(form.format(place) for place in places.split(",") for form in forms)


_AIR = f"temperature,temp,dry bulb,t2m,{_temperatures('air,ambient,amb,ambient air,outdoor,outside,dry bulb,2m')}"
_CELL = _temperatures("cell,module,mod,panel")
WEATHER_WORDS = {
    "irradiance_w_m2": Words(_ON_MODULES, f"{_ON_MODULES},sun,solar,g", W_PER_M2),
    "ghi_w_m2": Words(_HORIZONTAL, _HORIZONTAL, W_PER_M2),
    "temperature_c": Words(_AIR, f"{_AIR},air,ambient", CELSIUS),
    "cell_temperature_c": Words(_CELL, _CELL, CELSIUS),
}
IRRADIANCES = ("irradiance_w_m2", "ghi_w_m2")  # the first that a table has is used
_RANGES_C = {"cell_temperature_c": (-70, 110), "temperature_c": (-70, 60)}  # likewise
_NIGHT_OFFSET_W_M2, _DIMMEST_DAY_W_M2, _MOST_W_M2 = -20, 2, 1600


def pv_from_weather(table: Table, module: PvModule, hourly_rows: bool) -> dict[int, float]:
    """Multiples of the rating, by line."""
    sun = next(column for column in IRRADIANCES if column in table.headings)
    heat = next((column for column in _RANGES_C if column in table.headings), None)
    if not heat:
        skipped = {text for row in table.rows for text in row.skipped}
        if suspects := sorted(text for text in skipped if re.search("temp|deg[cf]$", key_of(text))):
            raise table.not_understood("the temperature", "temperature_c", suspects)
    output_pu, irradiance_w_m2, faults = {}, {}, Faults()
    for row in table.rows:
        with faults.at():
            w_m2 = irradiance_w_m2[row.line] = _irradiance_w_m2(row, sun)
            degrees_c = _temperature_c(row, heat) if heat else RATED_CELL_C
            cell_c = module.cell_c(w_m2, degrees_c) if heat == "temperature_c" else degrees_c
            output_pu[row.line] = module.output_pu(w_m2, cell_c)
    faults.raise_any()
    brightest = max(table.rows, key=lambda row: irradiance_w_m2[row.line])
    unit = brightest.headings[sun].unit
    if not unit and 0 < irradiance_w_m2[brightest.line] < _DIMMEST_DAY_W_M2:
        found = f"{brightest.label(sun)} reaches only {brightest.text(sun)} W/m2"
        raise brightest.error(f"{found}; {table.layout.how_to_name(sun)}")
    if unit and "Wh" in unit.name and not hourly_rows:
        raise brightest.error(f"{brightest.label(sun)} is energy, but the rows are not an hour apart; give W/m2")
    _note_method(table, module, sun, heat, max(output_pu.values()))
    return output_pu


def _irradiance_w_m2(row: Row, column: str) -> float:
    w_m2 = row.number(column)
    if not _NIGHT_OFFSET_W_M2 <= w_m2 <= _MOST_W_M2:
        raise row.error(f"{row.label(column)} is {w_m2:g} W/m2, but sunlight is from 0 to {_MOST_W_M2:,}")
    if w_m2 < 0:
        row.table.note("read irradiance a little under 0, as a sensor gives at night, as 0")
    return max(w_m2, 0.0)


def _temperature_c(row: Row, column: str) -> float:
    degrees_c, (least, most) = row.number(column), _RANGES_C[column]
    if not least <= degrees_c <= most:
        advice = f"if it is in another unit, {row.table.layout.how_to_name(column)}"
        raise row.error(f"{row.label(column)} is {degrees_c:g} C, not from {least} to {most}; {advice}")
    return degrees_c


def _note_method(table: Table, module: PvModule, sun: str, heat: str | None, peak_pu: float) -> None:
    if sun == "ghi_w_m2":
        table.note("the irradiance is horizontal, so the modules are taken to lie flat")
    if not heat:
        table.note(f"no column gives a temperature, so the cells are at {RATED_CELL_C:g} C in every hour")
    used = [f"power_pct_per_c {module.power_pct_per_c:g}"] * bool(heat)
    used += [f"noct_c {module.noct_c:g}"] * (heat == "temperature_c") + [f"losses_pct {module.losses_pct:g}"]
    table.note(f"PV follows the weather and pv_module ({', '.join(used)}), and peaks at {peak_pu:.3g} of its rating")
